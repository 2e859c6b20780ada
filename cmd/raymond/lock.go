package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/raymond/raymond/cmd/raymond/internal/agent"
	"github.com/raymond/raymond/cmd/raymond/internal/job"
	"github.com/raymond/raymond/internal/printable"
)

type lockOptions struct {
	route
	shared           bool
	permits          permitCount
	grace            duration
	nonblock         bool
	wait             duration
	conflict, outage exitCode
	minHold, maxHold duration
	note             string
	script           string
	verbose          bool
}

func newLockCommand() *cobra.Command {
	options := lockOptions{conflict: exitFailure, grace: defaultGrace}
	cmd := &cobra.Command{
		Use:   "lock [flags] NAME [--] COMMAND [ARG...]",
		Short: "Run a command while holding a lock",
		Long: `Lock waits for the lock NAME, runs COMMAND and unlocks: flock(1) across hosts.
All that follows the first word of COMMAND belongs to COMMAND.

The command runs in a process group of its own, with the hold's fencing number in
RAYMOND_FENCE. If the lock is lost or evicted, or the agent dies or hangs, the
whole group is killed before anyone else can enter. What the command leaves
running in the group is killed too.

With --join no agent is needed: a helper process joins the cluster as a guest, and
does the agent's part for this one command.

A DURATION is a number of seconds, or has a unit: 5, 0.5, 500ms, 1h30m, 2d.

The exit status is the command's, 128 plus the signal that ended it, or:
    1  -n or -w gave up, or --join failed (see -E and --outage-exit-code)
   64  wrong usage
   69  the agent is unavailable; the command did not start
   75  the lock was lost or evicted, or the agent stopped; the command was ended
  124  the command ran longer than --max-hold
  126  the command cannot be run
  127  the command was not found`,
		Example: `  raymond lock --socket /run/raymond/agent.sock migrate ./migrate up
  raymond lock --join locks.example.com:7946 --permits 4 builds make
  raymond lock -w 30s report -c 'make report | mail ops'
  raymond lock -n -E 0 --outage-exit-code 69 --min-hold 5m backup ./backup.sh`,
		ValidArgsFunction: options.completeLockName,
		RunE:              options.run,
	}
	flags := cmd.Flags()
	options.addFlags(flags)
	flags.SetInterspersed(false)
	flags.BoolVarP(&options.shared, "shared", "s", false, "share the lock with other readers")
	flags.Var(&options.permits, "permits", "take one permit of the semaphore NAME, which has `N`; its number is in RAYMOND_PERMIT")
	flags.BoolVarP(&options.nonblock, "nonblock", "n", false, "give up if the lock is held, or if no answer comes within the failover time (also --nb)")
	flags.VarP(&options.wait, "wait", "w", "give up after `DURATION`; 0 means -n (also --timeout)")
	flags.VarP(&options.conflict, "conflict-exit-code", "E", "exit with `CODE` when -n or -w gives up")
	flags.Var(&options.outage, "outage-exit-code", "exit with `CODE` instead if nobody is known to hold the lock")
	flags.Var(&options.minHold, "min-hold", "have the agent keep the lock for `DURATION` from the command's start")
	flags.Var(&options.maxHold, "max-hold", "end a command that runs longer than `DURATION`")
	flags.Var(&options.grace, "grace", "with --join, the `DURATION` between SIGTERM and SIGKILL when --max-hold runs out")
	flags.StringVar(&options.note, "note", "", "`TEXT` of up to 1 KiB that the whole cluster sees with the hold (default: the command's first word)")
	flags.StringVarP(&options.script, "command", "c", "", "after NAME, in place of COMMAND: run `TEXT` with $SHELL -c")
	flags.BoolVar(&options.verbose, "verbose", false, "say how long the wait took, or why it was given up")
	options.addFlockSpellings(flags)
	return cmd
}

// addFlockSpellings lets a script for flock(1) keep its flags.
func (o *lockOptions) addFlockSpellings(flags *pflag.FlagSet) {
	// As in flock, the last of -s and -x counts.
	exclusive := func(value string) error {
		on, err := strconv.ParseBool(value)
		o.shared = o.shared && !on
		return err
	}
	flags.BoolFuncP("exclusive", "x", "take an exclusive lock, which is the default (also -e)", exclusive)
	flags.BoolP("close", "o", false, "accepted as in flock(1); the command never inherits the lock")
	// A flag can have only one letter, and a letter needs a flag.
	flags.BoolFuncP("e", "e", "", exclusive)
	flags.Lookup("e").Hidden = true
	synonyms := map[string]string{"nb": "nonblock", "nonblocking": "nonblock", "timeout": "wait"}
	flags.SetNormalizeFunc(func(_ *pflag.FlagSet, name string) pflag.NormalizedName {
		return pflag.NormalizedName(cmp.Or(synonyms[name], name))
	})
}

func (o *lockOptions) run(cmd *cobra.Command, args []string) error {
	surviveBrokenPipes()
	flags := cmd.Flags()
	if len(args) == 0 {
		return usageError("give a lock NAME and a COMMAND")
	}
	if flags.Changed("command") {
		return usageError("-c comes after the lock's name: raymond lock NAME -c TEXT")
	}
	// Parsing stopped at the name, and now stops at the command's first word.
	if err := flags.Parse(args[1:]); err != nil {
		return usageError(err.Error())
	}
	if flags.Changed("help") {
		return cmd.Help()
	}
	command, err := o.command(flags)
	if err != nil {
		return err
	}
	request, err := o.request(flags, args[0], command)
	if err != nil {
		return err
	}
	if !flags.Changed("outage-exit-code") {
		o.outage = o.conflict
	}
	guest, err := o.guest()
	switch {
	case err != nil:
		return err
	case guest != nil:
		return o.runAsGuest(cmd, guest, request, command)
	case flags.Changed("grace"):
		return usageError("--grace needs --join: an agent has its own")
	}
	_, exit := o.runUnder(cmd, agent.At(o.socketPath()), request, command)
	return exit
}

// runUnder runs the command under the lock. It returns the time at which the
// command started, or the zero time if it did not, and how to exit.
func (o *lockOptions) runUnder(cmd *cobra.Command, dialer agent.Dialer, request agent.Request, command []string) (started time.Time, _ *exitError) {
	exit := o.outcome(job.Run(command, func(ctx context.Context, group int) (job.Hold, error) {
		request.Group = group
		began := time.Now()
		hold, err := dialer.Acquire(ctx, request)
		if err != nil {
			return nil, err
		}
		started = time.Now()
		if o.verbose {
			_, _ = fmt.Fprintf(cmd.OutOrStdout(), "raymond: getting lock took %.6f seconds\nraymond: executing %s\n",
				started.Sub(began).Seconds(), printable.Line(command[0]))
		}
		return hold, nil
	}))
	return started, exit
}

// runAsGuest runs the command, and then waits for the guest's process, which may
// keep the lock for its minimum hold. In a container or a systemd unit, that process
// would die with ours.
func (o *lockOptions) runAsGuest(cmd *cobra.Command, guest *agent.Guest, request agent.Request, command []string) error {
	guest.Grace = time.Duration(o.grace)
	started, exit := o.runUnder(cmd, guest.InChildProcess, request, command)
	keptUntil := started.Add(request.MinHold)
	if exit.status > exitSignalled {
		keptUntil = time.Time{} // whoever sent the signal is waiting for us
	}
	ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	guest.Wait(ctx, keptUntil)
	return exit
}

func (o *lockOptions) command(flags *pflag.FlagSet) ([]string, error) {
	switch {
	case flags.Changed("command") && flags.NArg() > 0:
		return nil, usageError("-c takes exactly one argument: put the whole command in quotes")
	case flags.Changed("command"):
		return []string{cmp.Or(os.Getenv("SHELL"), "/bin/sh"), "-c", o.script}, nil
	case flags.NArg() == 0:
		return nil, usageError("give a COMMAND after the lock's name")
	}
	return flags.Args(), nil
}

func (o *lockOptions) request(flags *pflag.FlagSet, name string, command []string) (agent.Request, error) {
	switch {
	case o.maxHold != 0 && o.minHold > o.maxHold:
		return agent.Request{}, usageError("--min-hold is longer than --max-hold")
	case o.permits > 0 && o.shared:
		return agent.Request{}, usageError("give --shared or --permits, not both")
	case len(o.note) > agent.MaxNote:
		return agent.Request{}, usageError(fmt.Sprintf("a note has at most %d bytes, not %d", agent.MaxNote, len(o.note)))
	}
	note := o.note
	if !flags.Changed("note") {
		note = agent.DefaultNote(command[0])
	}
	return agent.Request{
		Name:    name,
		Shared:  o.shared,
		Permits: int(o.permits),
		Try:     o.nonblock || (flags.Changed("wait") && o.wait == 0),
		Wait:    time.Duration(o.wait),
		Command: strings.Join(command, " "),
		Note:    note,
		MinHold: time.Duration(o.minHold),
		MaxHold: time.Duration(o.maxHold),
	}, checkLockName(name)
}

// outcome turns what job.Run returned into the exit status and the message.
func (o *lockOptions) outcome(status int, err error) *exitError {
	busy, gaveUp := errors.AsType[*agent.BusyError](err)
	switch {
	case errors.Is(err, agent.ErrOverdue):
		status, err = exitOverdue, agent.ErrOverdue
	case errors.Is(err, job.ErrLost):
		status = exitLost
	case gaveUp && busy.Reason != "":
		status = int(o.outage)
	case gaveUp && o.verbose:
		status, err = int(o.conflict), fmt.Errorf("failed to get lock: %w", err)
	case gaveUp && o.wait > 0 && !o.nonblock && stderrIsTerminal():
		status, err = int(o.conflict), fmt.Errorf("gave up: %w", err)
	case gaveUp:
		// As with flock(1), a busy lock must not make cron send mail.
		status, err = int(o.conflict), nil
	case status == job.NoStatus:
		status = exitUnavailable
	}
	return &exitError{status, err}
}

// stderrIsTerminal is true of /dev/null as well, where a message does no harm.
func stderrIsTerminal() bool {
	info, err := os.Stderr.Stat()
	return err == nil && info.Mode()&os.ModeCharDevice != 0
}
