package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/raymond/raymond/bench/internal/compare"
	"github.com/raymond/raymond/bench/internal/growth"
	"github.com/raymond/raymond/bench/internal/report"
)

// The files that publish rewrites, from the top of the repository.
const performancePage, frontPage, chartFile = "docs/performance.md", "README.md", "docs/performance.svg"

// runPublish measures everything with the default settings and rewrites the pages
// after each part, so that a part that fails costs no other its figures.
func runPublish(ctx context.Context, args []string, progress *log.Logger) error {
	flags := newFlags("go run . publish [flags]")
	var parts []string
	choose(flags, "parts", &parts, slices.Concat([]string{"comparison"}, growth.Parts()), func(part string) string { return part })
	top := flags.String("top", "..", "the `dir` that has README.md and docs/")
	if err := flags.parse(args); err != nil {
		return err
	}
	if _, err := os.Stat(filepath.Join(*top, performancePage)); err != nil {
		return err
	}

	var checks []report.Check
	var failures error
	start := time.Now()
	for _, part := range parts {
		results, err := measurePart(ctx, part, *top, progress)
		if err == nil {
			checks = append(checks, results.Checks()...)
			err = rewritePages(*top, results.Sections())
		}
		if ctx.Err() != nil {
			return errors.Join(failures, err)
		}
		if err != nil {
			progress.Printf("%s failed, and keeps its old figures: %v", part, err)
			failures = errors.Join(failures, fmt.Errorf("%s: %w", part, err))
		}
	}
	progress.Printf("finished in %v", time.Since(start).Round(time.Second))
	return errors.Join(failures, flags.print(checkList(checks)))
}

func measurePart(ctx context.Context, part, top string, progress *log.Logger) (results, error) {
	if part != "comparison" {
		o := growth.Defaults(progress)
		o.Parts = []string{part}
		return growth.Run(ctx, o)
	}
	results, err := compare.Run(ctx, compare.Defaults(progress))
	if err != nil {
		return nil, err
	}
	return results, drawChart(results, filepath.Join(top, chartFile))
}

func rewritePages(top string, sections []report.Section) error {
	for _, name := range []string{performancePage, frontPage} {
		path := filepath.Join(top, name)
		page, err := os.ReadFile(path)
		if err != nil {
			return err
		}
		var rewritten string
		if rewritten, sections, err = report.Rewrite(string(page), sections); err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
		if err := os.WriteFile(path, []byte(rewritten), 0o666); err != nil {
			return err
		}
	}
	var lost error
	for _, s := range sections {
		lost = errors.Join(lost, fmt.Errorf("no page has the line <!-- measured: %s -->, for:\n%s", s.Name, s.Table.Markdown()))
	}
	return lost
}

// A checkList is all that publish prints.
type checkList []report.Check

func (c checkList) Checks() []report.Check { return c }

func (c checkList) Sections() []report.Section {
	return []report.Section{{Name: "targets", Table: report.Checks(c)}}
}
