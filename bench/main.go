// Command bench measures raymond beside etcd, redsync and PostgreSQL, and with
// the argument "growth" as it grows and as processes die. With "publish" it does both
// and rewrites the figures in the docs. README.md has the method.
package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"os/signal"
	"syscall"

	"github.com/raymond/raymond/bench/internal/contender"
)

func main() {
	contender.ServeIfChild()
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(args []string) error {
	// A signal only ends the context, so that children and their data are removed.
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	signal.Ignore(syscall.SIGPIPE) // nor may a reader that goes away end us
	progress := log.New(os.Stderr, "", log.Ltime)
	if len(args) > 0 && args[0] == "growth" {
		return runGrowth(ctx, args[1:], progress)
	}
	if len(args) > 0 && args[0] == "publish" {
		return runPublish(ctx, args[1:], progress)
	}
	return runComparison(ctx, args, progress)
}
