// Raymond runs commands under a lock that is shared across hosts.
//
// Usage:
//
//	raymond agent --cluster FILE --name NAME --socket PATH
//	raymond lock --socket PATH NAME -- COMMAND...
//	raymond lock --join HOST:PORT NAME -- COMMAND...
//	raymond status --socket PATH [NAME]
//	raymond holds --socket PATH [PREFIX]
//	raymond evict --socket PATH NAME
//	raymond apply --socket PATH FILE
//	raymond check FILE
//	raymond compare [SIZE | FILE]
//
// Run "raymond help", or see docs/cli.md.
package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/raymond/raymond/cmd/raymond/internal/agent"
	"github.com/raymond/raymond/cmd/raymond/internal/job"
)

func main() { os.Exit(run(os.Args[1:])) }

func run(args []string) int {
	if len(args) > 0 && args[0] == job.GateArg {
		status, err := job.Gate(args[1:])
		return report(&exitError{status, err})
	}
	if len(args) > 0 && args[0] == agent.GuestArg {
		if err := agent.RunGuest(); err != nil {
			return report(&exitError{exitFailure, err})
		}
		return 0
	}
	root := newRootCommand()
	root.SetArgs(args)
	return execute(root)
}

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "raymond",
		Short: "Run commands under a lock that is shared across hosts",
		Long: `Raymond runs commands under a lock that is shared across hosts, with no server.

List the hosts in a cluster file, run "raymond agent" on each, and wrap commands
in "raymond lock". A host that is not listed needs no agent: give it --join.`,
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.AddCommand(
		newAgentCommand(),
		newApplyCommand(),
		newCheckCommand(),
		newCompareCommand(),
		newEvictCommand(),
		newHoldsCommand(),
		newLockCommand(),
		newStatusCommand(),
		newVersionCommand(),
	)
	for _, cmd := range root.Commands() {
		warnOfRepeats(cmd)
	}
	return root
}
