package main

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/cmd/raymond/internal/agent"
)

const defaultApplyLimit = duration(time.Minute)

type applyOptions struct {
	route
	dryRun bool
	limit  duration
}

func newApplyCommand() *cobra.Command {
	options := applyOptions{limit: defaultApplyLimit}
	cmd := &cobra.Command{
		Use:   "apply [flags] FILE",
		Short: "Change a running cluster to what a cluster file says",
		Long: `Apply shows how a cluster file differs from the definition in force, and moves
the running cluster to it. The file needs a higher generation. Members that stay
keep their locks. Start new members first.

The exit status is:
   0  the file is in force; with --dry-run, nothing was found against it
   1  the file is invalid or the change was refused; nothing has changed
  64  wrong usage
  69  the cluster could not be asked; nothing has changed
  75  the time ran out or the agent went away; run it again to find out`,
		Example: `  raymond apply --socket /run/raymond/agent.sock --dry-run cluster.yaml
  raymond apply --join locks.example.com:7946 --secrets-file secrets cluster.yaml`,
		Args: wantArgs(1, "the cluster FILE to apply"),
		RunE: options.run,
	}
	flags := cmd.Flags()
	options.addFlags(flags)
	flags.BoolVar(&options.dryRun, "dry-run", false, "show what would change, and stop")
	flags.Var(&options.limit, "timeout", "give up on the change after `DURATION`; 0 is no limit")
	return cmd
}

func (o *applyOptions) run(cmd *cobra.Command, args []string) error {
	surviveBrokenPipes()
	return o.use(cmd.Context(), func(dialer agent.Dialer) error {
		next, warnings, err := loadCluster(args[0])
		if err != nil {
			return err
		}
		for _, warning := range warnings {
			warn(cmd, warning)
		}
		if err := showPlan(cmd, dialer, next); err != nil || o.dryRun {
			return err
		}
		err = dialer.Apply(cmd.Context(), next, time.Duration(o.limit))
		if _, refused := errors.AsType[*agent.RefusedError](err); refused {
			return err
		} else if err != nil {
			return &exitError{exitOutcomeUnknown, err}
		}
		// The change stands whether or not anybody reads this.
		_, _ = fmt.Fprintf(cmd.OutOrStdout(), "generation %d is in force\n", next.Generation)
		return nil
	})
}

// showPlan prints what would change. It fails if the change is certain to be refused.
func showPlan(cmd *cobra.Command, dialer agent.Dialer, next raymond.Cluster) error {
	current, err := dialer.Definition(cmd.Context())
	if err != nil {
		return &exitError{exitUnavailable, err}
	}
	p, err := newPlan(current, next)
	if err != nil {
		return err
	}
	if _, err := io.WriteString(cmd.OutOrStdout(), p.String()); err != nil {
		return err
	}
	if err := p.check(); err != nil {
		return fmt.Errorf("the change is refused: %w", err)
	}
	return nil
}
