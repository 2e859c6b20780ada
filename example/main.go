// Example is an HTTP service that guards a shared file with a raymond lock,
// and a demo that runs five of them through crashes and pauses.
//
// Usage:
//
//	example [-no-lock | -keep | -watch]
//	example serve -cluster FILE -name NAME -ledger FILE -http HOST:PORT
//	example guest -join HOST:PORT -ledger FILE -memo TEXT
//
// Start reading at service.go.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/raymond/raymond/example/internal/demo"
)

const usage = `Usage:
  example [-no-lock | -keep | -watch]   run the demo
  example serve [flags]                 run one member; -h lists its flags
  example guest [flags]                 write once, without being a member
`

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "example:", err)
		os.Exit(1)
	}
}

func run(args []string) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	if len(args) > 0 && args[0] == "serve" {
		go demo.ExitWithParent()
		return serve(ctx, args[1:])
	}
	if len(args) > 0 && args[0] == "guest" {
		return dropIn(ctx, args[1:])
	}

	noLock := flag.Bool("no-lock", false, "write without the lock, so that the check finds lost updates")
	keep := flag.Bool("keep", false, "stay up under light load for Prometheus to scrape, until interrupted")
	watch := flag.Bool("watch", false, "stay up, killing and restarting members, with a status page to look at")
	flag.Usage = func() {
		fmt.Fprint(os.Stderr, usage)
		flag.PrintDefaults()
	}
	flag.Parse()
	switch {
	case flag.NArg() > 0:
		return fmt.Errorf("unknown command %q; see -h", flag.Arg(0))
	case *noLock && *keep:
		return errors.New("-no-lock leaves -keep nothing to measure; choose one")
	case *watch && (*noLock || *keep):
		return errors.New("-watch goes with neither -no-lock nor -keep; choose one")
	case *watch:
		return demo.Run(ctx, demo.Watch)
	case *noLock:
		return demo.Run(ctx, demo.NoLock)
	case *keep:
		return demo.Run(ctx, demo.Keep)
	}
	return demo.Run(ctx, demo.Faults)
}
