package scenario

import (
	"fmt"
	"strings"
	"unicode"
)

// indent marks a line as output. Any further indentation is part of the output.
const indent = "    "

// A script is a parsed file, with all that is needed to write it again.
type script struct {
	steps    []step
	epilogue string // the prose after the last step
}

type step struct {
	prose   string // the comments and blank lines above the command
	text    string // the command as it is written
	line    int    // of the command, counted from 1
	command Command
	output  []string // without the indent
}

// parse uses path only in errors.
func parse(path, text string) (*script, error) {
	var steps []step
	prose, number := "", 0
	for line := range strings.Lines(text) {
		number++
		line = strings.TrimRightFunc(line, unicode.IsSpace)
		switch {
		case line == "" || line[0] == '#':
			prose += line + "\n"
		case strings.HasPrefix(line, indent):
			if len(steps) == 0 || strings.TrimSpace(prose) != "" {
				return nil, fmt.Errorf("%s:%d: output must follow its command", path, number)
			}
			last := &steps[len(steps)-1]
			last.output, prose = append(last.output, line[len(indent):]), ""
		case line != strings.TrimSpace(line):
			return nil, fmt.Errorf("%s:%d: indent output by %d spaces, and nothing else at all", path, number, len(indent))
		default:
			command, err := parseCommand(line)
			if err != nil {
				return nil, fmt.Errorf("%s:%d: %w", path, number, err)
			}
			steps, prose = append(steps, step{prose: prose, text: line, line: number, command: command}), ""
		}
	}
	if len(steps) == 0 {
		return nil, fmt.Errorf("%s: no commands", path)
	}
	return &script{steps: steps, epilogue: prose}, nil
}

// String returns the script as the text of a file.
func (s *script) String() string {
	var b strings.Builder
	for _, step := range s.steps {
		b.WriteString(step.prose + step.text + "\n" + indented(step.output))
	}
	return b.String() + s.epilogue
}

// outputLines splits output into the lines that a file can hold: none is blank,
// and none ends in space.
func outputLines(output string) (lines []string) {
	for line := range strings.Lines(output) {
		line = strings.TrimRightFunc(line, unicode.IsSpace)
		if line != "" {
			lines = append(lines, line)
		}
	}
	return lines
}

func indented(lines []string) string {
	var b strings.Builder
	for _, line := range lines {
		b.WriteString(indent + line + "\n")
	}
	return b.String()
}
