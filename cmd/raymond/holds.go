package main

import (
	"bufio"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"

	"github.com/spf13/cobra"

	"github.com/raymond/raymond/cmd/raymond/internal/agent"
	"github.com/raymond/raymond/internal/printable"
)

func newHoldsCommand() *cobra.Command {
	var asJSON bool
	var target route
	cmd := &cobra.Command{
		Use:   "holds [flags] [PREFIX]",
		Short: "List who holds and who awaits locks in the whole cluster",
		Long: `Holds lists every hold and every waiting call in the cluster, or those whose
names start with PREFIX. "raymond evict" ends a hold.

The exit status is:
   0  the list is complete
   1  a part of the cluster is missing, and is named on standard error
  64  wrong usage
  69  the agent is unavailable or too old, or --join failed`,
		Example: `  raymond holds --socket /run/raymond/agent.sock
  raymond holds --join locks.example.com:7946 --json customer/ | jq 'select(.age_seconds > 60)'`,
		Args:              wantArgs(1),
		ValidArgsFunction: target.completeLockName,
		RunE: func(cmd *cobra.Command, args []string) error {
			prefix := cmp.Or(args...)
			if len(prefix) > maxLockName {
				return usageError(fmt.Sprintf("a prefix has at most %d bytes, not %d", maxLockName, len(prefix)))
			}
			return target.use(cmd.Context(), func(dialer agent.Dialer) error {
				return showHolds(cmd, dialer.Holds(cmd.Context(), prefix), asJSON)
			})
		},
	}
	target.addFlags(cmd.Flags())
	cmd.Flags().BoolVar(&asJSON, "json", false, "print one JSON object to a line, in no order")
	return cmd
}

// A holdPrinter prints any number of holds in bounded memory.
type holdPrinter interface {
	print(agent.HoldReport) error
	flush() error
}

// showHolds prints as much as the listing yields, whatever goes wrong with the rest.
func showHolds(cmd *cobra.Command, holds iter.Seq2[agent.HoldReport, error], asJSON bool) error {
	var printer holdPrinter = &holdTable{out: cmd.OutOrStdout()}
	if asJSON {
		printer = newHoldLines(cmd.OutOrStdout())
	}
	var failure error
	for hold, err := range holds {
		if err == nil {
			if err := printer.print(hold); err != nil {
				return err
			}
		} else if _, goesOn := errors.AsType[*agent.UnlistedError](err); goesOn {
			reportUnlisted(cmd, err.Error())
			failure = &exitError{status: exitFailure}
		} else {
			failure = &exitError{exitUnavailable, err}
		}
	}
	return cmp.Or(printer.flush(), failure)
}

func reportUnlisted(cmd *cobra.Command, reason string) {
	cmd.PrintErrln("raymond:", printableMessage(reason))
}

// holdLines prints each hold as a line of JSON.
type holdLines struct{ out *bufio.Writer }

func newHoldLines(out io.Writer) holdLines { return holdLines{bufio.NewWriter(out)} }

func (l holdLines) print(hold agent.HoldReport) error {
	line, err := json.Marshal(hold)
	if err != nil {
		return err
	}
	_, err = l.out.Write(append(printable.JSON(line), '\n'))
	return err
}

func (l holdLines) flush() error { return l.out.Flush() }
