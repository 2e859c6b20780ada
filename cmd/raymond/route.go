package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/raymond/raymond/cmd/raymond/internal/agent"
	"github.com/raymond/raymond/internal/address"
	"github.com/raymond/raymond/internal/printable"
)

const (
	socketVariable = "RAYMOND_SOCKET"
	joinVariable   = "RAYMOND_JOIN"
	maxLockName    = 512
)

// A route is the way to the cluster that the flags and the environment give: an
// agent's socket, or members to join as a guest.
type route struct {
	socket      string
	join        commaList
	secretsFile string
	insecure    bool
}

func (r *route) addFlags(flags *pflag.FlagSet) {
	flags.StringVar(&r.socket, "socket", "", "`PATH` of the agent's Unix socket (default $"+socketVariable+")")
	flags.Var(&r.join, "join", "run as a guest of the members at `HOST:PORT[,...]`; may be repeated (default $"+joinVariable+")")
	flags.StringVar(&r.secretsFile, "secrets-file", "", "`FILE` of the cluster's secrets, one to a line (default $"+secretsVariable+")")
	flags.BoolVar(&r.insecure, "insecure", false, "allow an address other than loopback without secrets")
}

func (r *route) socketPath() string { return cmp.Or(r.socket, os.Getenv(socketVariable)) }

// seeds returns the addresses to join at, which may be none, or else a usage error.
func (r *route) seeds() ([]string, error) {
	seeds, err := address.Seeds(cmp.Or(string(r.join), os.Getenv(joinVariable)))
	switch {
	case err == nil || errors.Is(err, address.ErrNoSeeds):
		return seeds, nil
	case r.join == "":
		return nil, usageError(joinVariable + ": " + err.Error())
	}
	return nil, usageError(err.Error())
}

// guest returns the guest to run, or nil if the route leads to an agent. A flag
// beats the environment. If that has both, the socket beats the members to join.
func (r *route) guest() (*agent.Guest, error) {
	switch {
	case r.socket != "" && r.join != "":
		return nil, usageError("give --socket or --join, not both")
	case r.join == "" && r.socketPath() != "":
		return nil, nil
	}
	seeds, err := r.seeds()
	if err != nil {
		return nil, err
	}
	if len(seeds) == 0 {
		return nil, usageError("give --socket PATH or set " + socketVariable + "; without an agent, give --join HOST:PORT or set " + joinVariable)
	}
	secrets, err := loadSecrets(r.secretsFile)
	if err != nil {
		return nil, &exitError{exitUnavailable, err}
	}
	return &agent.Guest{Join: seeds, Secrets: secrets, Insecure: r.insecure}, nil
}

// use calls f with the way to the cluster, for requests that take no lock.
func (r *route) use(ctx context.Context, f func(agent.Dialer) error) error {
	guest, err := r.guest()
	switch {
	case err != nil:
		return err
	case guest == nil:
		return f(agent.At(r.socketPath()))
	}
	defer guest.Wait(ctx, time.Time{})
	return f(guest.InProcess)
}

func checkLockName(name string) error {
	if name == "" || len(name) > maxLockName {
		return usageError(fmt.Sprintf("a lock name has 1 to %d bytes, not %d", maxLockName, len(name)))
	}
	return nil
}

// completeLockName offers the plain names among the locks in use on the agent.
func (r *route) completeLockName(cmd *cobra.Command, args []string, _ string) ([]cobra.Completion, cobra.ShellCompDirective) {
	if len(args) > 0 {
		return nil, cobra.ShellCompDirectiveDefault
	}
	if r.socketPath() == "" {
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
	ctx, cancel := context.WithTimeout(cmd.Context(), time.Second)
	defer cancel()
	var names []cobra.Completion
	if status, err := agent.At(r.socketPath()).Status(ctx, ""); err == nil {
		for _, lock := range status.Locks {
			if name := lock.LockName(); printable.Name(name) == name {
				names = append(names, name)
			}
		}
	}
	return slices.Compact(names), cobra.ShellCompDirectiveNoFileComp
}
