package main

import (
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/raymond/raymond/bench/internal/report"
)

// A flagSet has the output formats that all modes share.
type flagSet struct {
	*flag.FlagSet
	markdown, json bool
}

func newFlags(usage string) *flagSet {
	f := &flagSet{FlagSet: flag.NewFlagSet("bench", flag.ExitOnError)}
	f.Usage = func() {
		fmt.Fprintln(os.Stderr, "usage:", usage)
		f.PrintDefaults()
	}
	f.BoolVar(&f.markdown, "markdown", false, "print Markdown")
	f.BoolVar(&f.json, "json", false, "print JSON")
	return f
}

func (f *flagSet) parse(args []string) error {
	if err := f.Parse(args); err != nil {
		return err
	}
	if f.NArg() > 0 {
		return fmt.Errorf("unexpected argument %q", f.Arg(0))
	}
	if f.markdown && f.json {
		return errors.New("choose one of -markdown and -json")
	}
	return nil
}

// choose defines a flag that picks among all by name, keeping their order.
func choose[T any](f *flagSet, flagName string, chosen *[]T, all []T, nameOf func(T) string) {
	var known []string
	for _, item := range all {
		known = append(known, nameOf(item))
	}
	*chosen = all
	f.Func(flagName, "a `list` out of "+strings.Join(known, ",")+" (default: all)", func(list string) error {
		names := strings.Split(list, ",")
		for _, name := range names {
			if !slices.Contains(known, name) {
				return fmt.Errorf("unknown name %q", name)
			}
		}
		*chosen = slices.DeleteFunc(slices.Clone(all), func(item T) bool { return !slices.Contains(names, nameOf(item)) })
		return nil
	})
}

// results is what a mode has measured.
type results interface {
	Sections() []report.Section
	Checks() []report.Check
}

// print writes the results, or their tables, in the format asked for.
func (f *flagSet) print(r results) error {
	if f.json {
		encoder := json.NewEncoder(os.Stdout)
		encoder.SetIndent("", "  ")
		return encoder.Encode(r)
	}
	layout := report.Table.Text
	if f.markdown {
		layout = report.Table.Markdown
	}
	var texts []string
	for _, section := range r.Sections() {
		texts = append(texts, "# "+section.Name+"\n\n"+layout(section.Table))
	}
	_, err := fmt.Print(strings.Join(texts, "\n"))
	return err
}
