package release

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"
)

// exceptionsFile names the list of a release's exceptions.
func (r Release) exceptionsFile() string { return "exceptions/" + r.String() + ".yaml" }

// An exception replaces one line of a released script. exceptions/README.md explains the fields.
type exception struct {
	Script string
	Line   int
	Was    string
	Now    string
	Reason string
	Race   bool `yaml:",omitempty"`
}

func (e exception) place() string { return fmt.Sprintf("%s:%d", e.Script, e.Line) }

// parseExceptions checks each exception against the scripts, whose texts it is given by name.
func parseExceptions(text string, scripts map[string]string) ([]exception, error) {
	decoder := yaml.NewDecoder(strings.NewReader(text))
	decoder.KnownFields(true)
	var all []exception
	if err := decoder.Decode(&all); err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	for i, e := range all {
		script, known := scripts[e.Script]
		lines := strings.Split(script, "\n")
		var mistake string
		switch {
		case !known:
			mistake = "the release has no such script"
		case e.Line < 1 || e.Line > len(lines):
			mistake = "the script has no such line"
		case e.Was != lines[e.Line-1]:
			mistake = fmt.Sprintf("that line was %q", lines[e.Line-1])
		case strings.TrimSpace(e.Reason) == "":
			mistake = "it gives no reason"
		case slices.ContainsFunc(all[:i], func(other exception) bool { return other.place() == e.place() }):
			mistake = "that line has two exceptions"
		default:
			continue
		}
		return nil, fmt.Errorf("%s: %s", e.place(), mistake)
	}
	return all, nil
}

// amend applies a script's exceptions to its text. For each line of the result,
// origins has the number of the released line that it stands for.
func amend(name, text string, exceptions []exception) (amended string, origins []int) {
	var lines []string
	for i, line := range strings.Split(text, "\n") {
		now := []string{line}
		if at := slices.IndexFunc(exceptions, func(e exception) bool { return e.Script == name && e.Line == i+1 }); at >= 0 {
			now = nil
			for line := range strings.Lines(exceptions[at].Now) {
				now = append(now, strings.TrimSuffix(line, "\n"))
			}
		}
		lines, origins = append(lines, now...), append(origins, slices.Repeat([]int{i + 1}, len(now))...)
	}
	return strings.Join(lines, "\n"), origins
}

func TestReleaseExceptionsWithMistakes(t *testing.T) {
	const good = "- {script: a, line: 2, was: two, now: 2, reason: digits}\n"
	scripts := map[string]string{"a": "one\ntwo\n"}
	for text, complaint := range map[string]string{
		"- {script: b, line: 2, was: two, reason: r}": "b:2: the release has no such script",
		"- {script: a, was: two, reason: r}":          "a:0: the script has no such line",
		"- {script: a, line: 9, was: two, reason: r}": "a:9: the script has no such line",
		"- {script: a, line: 1, was: two, reason: r}": `a:1: that line was "one"`,
		"- {script: a, line: 2, was: two}":            "a:2: it gives no reason",
		"- {script: a, line: 2, was: two, new: 2}":    "field new not found",
		good + good: "a:2: that line has two exceptions",
	} {
		_, err := parseExceptions(text, scripts)
		requireComplaint(t, err, complaint)
	}
}
