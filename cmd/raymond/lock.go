package main

import (
	"context"
	"errors"
	"math"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/raymond/raymond/cmd/raymond/internal/agent"
	"github.com/raymond/raymond/cmd/raymond/internal/job"
)

type lockOptions struct {
	nonblock bool
	seconds  float64
	conflict uint8
}

func newLockCommand() *cobra.Command {
	var options lockOptions
	cmd := &cobra.Command{
		Use:   "lock [flags] NAME -- COMMAND [ARG...]",
		Short: "Run a command while holding a lock",
		Long: `Lock waits for the lock NAME, runs COMMAND and unlocks: flock(1) across hosts.

The command runs in a process group of its own, with the hold's fencing number in
RAYMOND_FENCE. If the lock is lost, or the agent dies or hangs, the whole group
is killed before anyone else can enter. What the command leaves running in the
group is killed too.

The exit status is the command's, 128 plus the signal that ended it, or:
    1  -n or -w gave up (see -E)
   64  wrong usage
   69  the agent is unavailable; the command did not start
   75  the lock was lost; the command was killed
  126  the command cannot be run
  127  the command was not found`,
		Example: `  raymond lock --socket /run/raymond/agent.sock migrate -- ./migrate up
  raymond lock --socket /run/raymond/agent.sock -n -E 0 backup -- ./backup.sh`,
		ValidArgsFunction: completeLockName,
		RunE:              options.run,
	}
	addSocketFlag(cmd)
	flags := cmd.Flags()
	flags.BoolVarP(&options.nonblock, "nonblock", "n", false, "give up if the lock is held, or if no answer comes within the failover time")
	flags.Float64VarP(&options.seconds, "wait", "w", 0, "give up after `SECONDS`, which may have a fraction; 0 means -n")
	flags.Uint8VarP(&options.conflict, "conflict-exit-code", "E", exitFailure, "exit with `CODE` when -n or -w gives up")
	return cmd
}

func (o *lockOptions) run(cmd *cobra.Command, args []string) error {
	name, command, err := splitLockArgs(args, cmd.ArgsLenAtDash())
	if err != nil {
		return err
	}
	if !(o.seconds >= 0) { // true of NaN too
		return usageError("-w needs a number of seconds that is not negative")
	}
	path, err := socketPath(cmd)
	if err != nil {
		return err
	}
	const longestWait = 100 * 365 * 24 * time.Hour
	request := agent.Request{
		Name:    name,
		Try:     o.nonblock || (cmd.Flags().Changed("wait") && o.seconds == 0),
		Wait:    time.Duration(math.Ceil(min(o.seconds, longestWait.Seconds()) * float64(time.Second))),
		Command: strings.Join(command, " "),
	}
	return o.outcome(job.Run(command, func(ctx context.Context, group int) (job.Hold, error) {
		request.Group = group
		return agent.Acquire(ctx, path, request)
	}))
}

// splitLockArgs insists on the dashes, or a command's -n would be taken for ours.
// A name that starts with a dash has another pair before it.
func splitLockArgs(args []string, dashes int) (name string, command []string, err error) {
	switch {
	case dashes == 1 && len(args) > 1:
		command = args[1:]
	case dashes == 0 && len(args) > 2 && args[1] == "--":
		command = args[2:]
	default:
		return "", nil, usageError("want a lock name, then --, then a command")
	}
	return args[0], command, checkLockName(args[0])
}

func (o *lockOptions) outcome(status int, err error) error {
	busy, gaveUp := errors.AsType[*agent.BusyError](err)
	switch {
	case errors.Is(err, job.ErrLost):
		status = exitLost
	case gaveUp && busy.Reason == "":
		status, err = int(o.conflict), nil
	case gaveUp:
		status = int(o.conflict)
	case status == job.NoStatus:
		status = exitUnavailable
	}
	return &exitError{status, err}
}
