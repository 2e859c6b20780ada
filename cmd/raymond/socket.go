package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/raymond/raymond/cmd/raymond/internal/agent"
	"github.com/raymond/raymond/internal/printable"
)

const (
	socketVariable = "RAYMOND_SOCKET"
	maxLockName    = 512
)

func addSocketFlag(cmd *cobra.Command) {
	cmd.Flags().String("socket", "", "`PATH` of the agent's Unix socket (default $"+socketVariable+")")
}

func socketPath(cmd *cobra.Command) (string, error) {
	path := cmp.Or(cmd.Flag("socket").Value.String(), os.Getenv(socketVariable))
	if path == "" {
		return "", usageError("give --socket PATH or set " + socketVariable)
	}
	return path, nil
}

func checkLockName(name string) error {
	if name == "" || len(name) > maxLockName {
		return usageError(fmt.Sprintf("a lock name has 1 to %d bytes, not %d", maxLockName, len(name)))
	}
	return nil
}

// completeLockName offers the plain names among the locks in use on the agent.
func completeLockName(cmd *cobra.Command, args []string, _ string) ([]cobra.Completion, cobra.ShellCompDirective) {
	if len(args) > 0 {
		return nil, cobra.ShellCompDirectiveDefault
	}
	path, err := socketPath(cmd)
	if err != nil {
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
	ctx, cancel := context.WithTimeout(cmd.Context(), time.Second)
	defer cancel()
	var names []cobra.Completion
	if status, err := agent.Status(ctx, path, ""); err == nil {
		for _, lock := range status.Locks {
			if name := lock.LockName(); printable.Name(name) == name {
				names = append(names, name)
			}
		}
	}
	return slices.Compact(names), cobra.ShellCompDirectiveNoFileComp
}
