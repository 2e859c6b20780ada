package scenario

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// A Command is one line of a scenario, split at white space. There is no quoting.
type Command struct {
	Name    string            // the first word
	Args    []string          // the other words without an equals sign, in order
	Options map[string]string // the words of the form key=value
}

// Allow returns an error if the command has an option other than those named.
// A misspelt option would otherwise pass for its default.
func (c Command) Allow(options ...string) error {
	for _, key := range slices.Sorted(maps.Keys(c.Options)) {
		if !slices.Contains(options, key) {
			return fmt.Errorf("unknown option %q", key)
		}
	}
	return nil
}

// List returns the value of an option split at commas, or nil if it is absent or empty.
func (c Command) List(option string) []string {
	if c.Options[option] == "" {
		return nil
	}
	return strings.Split(c.Options[option], ",")
}

// parseCommand parses a line, which must not be blank.
func parseCommand(line string) (Command, error) {
	words := strings.Fields(line)
	c := Command{Name: words[0], Options: make(map[string]string)}
	for _, word := range words[1:] {
		key, value, isOption := strings.Cut(word, "=")
		if !isOption {
			c.Args = append(c.Args, word)
			continue
		}
		if _, repeated := c.Options[key]; repeated {
			return Command{}, fmt.Errorf("option %q is given twice", key)
		}
		c.Options[key] = value
	}
	return c, nil
}
