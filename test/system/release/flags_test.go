package release

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestReleasedFlags(t *testing.T) {
	t.Parallel()
	Each(t, All, func(t *testing.T, r Release) { must(t, checkFlags(t, r, Today(t))) })
}

func TestReleasedFlagsGuardCanFail(t *testing.T) {
	t.Parallel()
	requireComplaint(t, checkFlags(t, Second, brokenCommand(t)), "raymond agent --listen", "raymond agent --grace (default 5s)")
}

// checkFlags requires the candidate's help to list each command and flag that the
// release's does, with its short form and its default. The scripts use only some.
func checkFlags(t *testing.T, r Release, candidate Source) error {
	released, offered := listFlags(t, r.Source(t).Command(t)), listFlags(t, candidate.Command(t))
	if !slices.Contains(released, "raymond lock --wait (-w)") {
		t.Fatalf("the release's help was misread as %q", released)
	}
	var errs []error
	for _, entry := range released {
		if !slices.Contains(offered, entry) {
			errs = append(errs, fmt.Errorf("no longer in the help: %s", entry))
		}
	}
	return errors.Join(errs...)
}

var (
	commandList = regexp.MustCompile(`(?s)\nAvailable Commands:\n(.*?)\n\n`)
	flagLine    = regexp.MustCompile(`(?m)^  (?:(-\w),|   ) (--[\w-]+) .*?(\(default [^()]*\))?$`)
)

// listFlags returns an entry for a command and each of its subcommands, and one for
// each of their flags, short forms and defaults.
func listFlags(t *testing.T, program string, command ...string) []string {
	help, err := output("", slices.Concat([]string{program}, command, []string{"--help"})...)
	must(t, err)
	name := strings.Join(append([]string{"raymond"}, command...), " ")
	entries := []string{name}
	for _, match := range flagLine.FindAllStringSubmatch(help, -1) {
		short, flag, preset := match[1], name+" "+match[2], match[3]
		entries = append(entries, flag)
		if short != "" {
			entries = append(entries, flag+" ("+short+")")
		}
		if preset != "" {
			entries = append(entries, flag+" "+preset)
		}
	}
	if list := commandList.FindStringSubmatch(help); list != nil {
		for line := range strings.Lines(list[1]) {
			entries = append(entries, listFlags(t, program, slices.Concat(command, strings.Fields(line)[:1])...)...)
		}
	}
	return entries
}
