package main

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/cmd/raymond/internal/agent"
	"github.com/raymond/raymond/internal/printable"
)

const defaultEvictLimit = duration(time.Minute)

type evictOptions struct {
	route
	id    string
	limit duration
}

func newEvictCommand() *cobra.Command {
	options := evictOptions{limit: defaultEvictLimit}
	cmd := &cobra.Command{
		Use:   "evict [flags] NAME",
		Short: "End a hold, so that others may enter",
		Long: `Evict shows the hold of the lock or semaphore NAME, ends it, and returns once
others may enter. A command under "raymond lock" is killed. If NAME has several
holds, evict lists them and ends none: choose one with --id.

The exit status is:
   0  the hold was evicted, and others may enter
   1  there is no such hold, or there are several; nothing was evicted
  64  wrong usage
  69  the cluster, or a part of it, could not be asked; nothing was evicted
  75  the time ran out or the agent went away; the hold may have been evicted`,
		Example: `  raymond evict --socket /run/raymond/agent.sock backup
  raymond evict --join locks.example.com:7946 --id "$id" builds`,
		Args:              wantArgs(1, "the NAME of a lock or semaphore"),
		ValidArgsFunction: options.completeLockName,
		RunE:              options.run,
	}
	flags := cmd.Flags()
	options.addFlags(flags)
	flags.StringVar(&options.id, "id", "", "end only the hold with this `ID`, as \"raymond holds\" shows it")
	flags.Var(&options.limit, "timeout", "give up after `DURATION`; 0 is no limit")
	return cmd
}

func (o *evictOptions) run(cmd *cobra.Command, args []string) error {
	surviveBrokenPipes()
	if err := checkLockName(args[0]); err != nil {
		return err
	}
	// A script whose variable is empty must not evict whoever holds the lock.
	if cmd.Flags().Changed("id") && o.id == "" {
		return usageError("--id is empty")
	}
	return o.use(cmd.Context(), func(dialer agent.Dialer) error { return o.evict(cmd, dialer, args[0]) })
}

func (o *evictOptions) evict(cmd *cobra.Command, dialer agent.Dialer, name string) error {
	began, limit := time.Now(), time.Duration(o.limit)
	found, lease, err := dialer.Find(cmd.Context(), name, o.id, limit)
	if err != nil {
		return &exitError{exitUnavailable, err}
	}
	holds := slices.DeleteFunc(sortedHolds(found.Holds), func(hold raymond.HoldInfo) bool { return hold.Waiting })
	for i := range holds {
		holds[i].Name = name
	}
	if err := writeHoldTable(cmd.OutOrStdout(), holds); err != nil {
		return err
	}
	for _, reason := range found.Unlisted {
		reportUnlisted(cmd, reason)
	}
	if err := o.checkOneHold(name, found, len(holds)); err != nil {
		return err
	}
	// The eviction goes ahead whether or not anybody reads on.
	_, _ = fmt.Fprintln(cmd.OutOrStdout(), describeEvictionWait(lease))
	if limit > 0 {
		limit = max(limit-time.Since(began), time.Millisecond)
	}
	err = dialer.Evict(cmd.Context(), holds[0], limit)
	if _, refused := errors.AsType[*agent.RefusedError](err); refused {
		return errors.New("the hold had ended already, and nothing was evicted")
	} else if err != nil {
		return &exitError{exitOutcomeUnknown, fmt.Errorf("the hold may have been evicted, but others may not be able to enter yet: %w", err)}
	}
	_, _ = fmt.Fprintln(cmd.OutOrStdout(), "evicted; others may enter")
	return nil
}

// checkOneHold fails unless the listing proves which hold is meant.
func (o *evictOptions) checkOneHold(name string, found *agent.Found, shown int) error {
	name = printable.Name(name)
	incomplete := len(found.Unlisted) > 0
	switch {
	case found.Held() > shown:
		return fmt.Errorf("%s has %d holds, and raymond holds lists all: choose one with --id", name, found.Held())
	case shown > 1 && !incomplete:
		return fmt.Errorf("%s has %d holds: choose one with --id", name, shown)
	case shown > 0 && incomplete:
		return &exitError{exitUnavailable, fmt.Errorf("%s may have other holds: choose one with --id", name)}
	case incomplete:
		return &exitError{exitUnavailable, fmt.Errorf("%s may be held in the part that is missing", name)}
	case shown == 1:
		return nil
	case o.id == "":
		return fmt.Errorf("nobody holds %s", name)
	case found.Waiting > 0:
		return fmt.Errorf("%s only waits for %s, and cannot be evicted", printable.Name(o.id), name)
	}
	return fmt.Errorf("%s has no hold with the ID %s", name, printable.Name(o.id))
}

// describeEvictionWait says what an eviction waits for. A lease of 0 means no failover.
func describeEvictionWait(lease time.Duration) string {
	if lease == 0 {
		return "evicting; waiting for the holder to unlock, since the cluster has no failover"
	}
	return fmt.Sprintf("evicting; waiting for the holder to unlock, or for its lease of %v to run out", lease)
}
