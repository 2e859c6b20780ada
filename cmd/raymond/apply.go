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
keep their locks. Start new members first. It warns if the change leaves no voter
to spare.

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
	return o.use(cmd.Context(), func(dialer agent.Dialer) error { return o.apply(cmd, dialer, args[0]) })
}

func (o *applyOptions) apply(cmd *cobra.Command, dialer agent.Dialer, path string) error {
	next, warnings, err := loadCluster(path)
	if err != nil {
		return err
	}
	for _, warning := range warnings {
		warn(cmd, warning)
	}
	current, down, err := dialer.Definition(cmd.Context())
	if err != nil {
		return &exitError{exitUnavailable, err}
	}
	p, err := showPlan(cmd, current, next)
	if err != nil {
		return err
	}
	warned := warnOfVoters(cmd, p, down)
	if o.dryRun {
		return nil
	}
	err = dialer.Apply(cmd.Context(), next, time.Duration(o.limit))
	if _, refused := errors.AsType[*agent.RefusedError](err); refused {
		return err
	} else if err != nil {
		return &exitError{exitOutcomeUnknown, err}
	}
	// The change stands whether or not anybody reads this.
	_, _ = fmt.Fprintf(cmd.OutOrStdout(), "generation %d is in force\n", next.Generation)
	if !warned && p.addsVoters() {
		// Only now does the cluster know whether the new members run.
		if _, down, err := dialer.Definition(cmd.Context()); err == nil {
			warnOfVoters(cmd, p, down)
		}
	}
	return nil
}

// showPlan prints what would change. It fails if the change is certain to be refused.
func showPlan(cmd *cobra.Command, current, next raymond.Cluster) (plan, error) {
	p, err := newPlan(current, next)
	if err != nil {
		return p, err
	}
	if _, err := io.WriteString(cmd.OutOrStdout(), p.String()); err != nil {
		return p, err
	}
	if err := p.check(); err != nil {
		return p, fmt.Errorf("the change is refused: %w", err)
	}
	return p, nil
}

func warnOfVoters(cmd *cobra.Command, p plan, down []string) (warned bool) {
	warning := p.voterWarning(down)
	if warning != "" {
		warn(cmd, warning)
	}
	return warning != ""
}
