package main

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/raymond/raymond/internal/printable"
)

// Exit statuses. Those from 64 to 75 are from sysexits.h, as with flock(1), and
// 124 is that of timeout(1).
const (
	exitFailure        = 1
	exitUsage          = 64
	exitUnavailable    = 69
	exitLost           = 75
	exitOutcomeUnknown = 75
	exitOverdue        = 124
	exitSignalled      = 128 // plus the signal
)

// An exitError chooses the exit status. If err is nil, nothing is printed.
type exitError struct {
	status int
	err    error
}

func (e *exitError) Error() string { return fmt.Sprintf("exit status %d: %v", e.status, e.err) }

// A usageError is a mistake on the command line that a command itself finds.
type usageError string

func (e usageError) Error() string { return string(e) }

// wantArgs accepts up to most arguments. Each of required describes one that must be
// given, in order.
func wantArgs(most int, required ...string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		switch {
		case len(args) < len(required):
			return usageError("give " + required[len(args)])
		case len(args) > most:
			return usageError(fmt.Sprintf("unexpected argument %q: the form is %s", args[most], cmd.UseLine()))
		}
		return nil
	}
}

// execute returns the exit status. An error that comes before a command runs is
// one of usage, and a plain error from the command is a failure.
func execute(root *cobra.Command) int {
	running := false
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		// Cobra checks these only after this hook.
		err := errors.Join(cmd.ValidateRequiredFlags(), cmd.ValidateFlagGroups())
		running = err == nil
		return err
	}
	cmd, err := root.ExecuteC()
	if err == nil {
		return 0
	}
	if exit, chosen := errors.AsType[*exitError](err); chosen {
		return report(exit)
	}
	if _, misused := errors.AsType[usageError](err); running && !misused {
		return report(&exitError{exitFailure, err})
	}
	fmt.Fprintf(os.Stderr, "raymond: %s\nRun '%s --help' for usage.\n", strings.TrimSpace(err.Error()), cmd.CommandPath())
	return exitUsage
}

func report(exit *exitError) int {
	if exit.err != nil {
		fmt.Fprintln(os.Stderr, "raymond:", printableMessage(exit.err.Error()))
	}
	return exit.status
}

// warn prints a warning, which has no effect on the exit status.
func warn(cmd *cobra.Command, text string) { cmd.PrintErrln("raymond: warning:", printable.Line(text)) }

// printableMessage makes a message from the library fit to print after our own name.
func printableMessage(text string) string {
	return printable.Line(strings.Replace(strings.TrimPrefix(text, "raymond: "), ": raymond: ", ": ", 1))
}
