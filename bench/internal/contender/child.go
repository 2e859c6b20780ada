// Package contender runs each user of a lock as a process of its own, a copy
// of this program, and directs groups of them by remote calls.
package contender

import (
	"context"
	"fmt"
	"net"
	"net/rpc"
	"os"
	"sync/atomic"
	"time"

	"github.com/raymond/raymond/bench/internal/judge"
	"github.com/raymond/raymond/bench/internal/locks"
)

// How a child knows that it is one, and the descriptors it inherits.
const (
	childVariable = "RAYMOND_BENCH_CONTENDER"
	controlFD     = 3
	judgeFD       = 4
)

// ServeIfChild must come first in main and TestMain. In a process that a Group
// started it obeys the parent and never returns.
func ServeIfChild() {
	if os.Getenv(childVariable) == "" {
		return
	}
	if err := serve(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	os.Exit(0)
}

func serve() error {
	j, err := judge.Attach(os.NewFile(judgeFD, "judge"))
	if err != nil {
		return err
	}
	// As a net.Conn it waits in the poller, and does not occupy a thread.
	control, err := net.FileConn(os.NewFile(controlFD, "control"))
	if err != nil {
		return err
	}
	server := rpc.NewServer()
	if err := server.RegisterName(serviceName, &service{judge: j}); err != nil {
		return err
	}
	server.ServeConn(control)
	return nil
}

const serviceName = "contender"

// nothing is the argument or reply of a remote call that has none.
type nothing = struct{}

// service is the child's side of the calls of a Process. It needs no lock
// because the parent makes one call at a time.
type service struct {
	judge    *judge.Judge
	config   locks.Config
	client   locks.Client
	sessions []locks.Session // kept from run to run, so that connections stay warm
	held     []unlocker
	watch    *watch

	sightings   chan sighting         // of Observe
	disturbance atomic.Pointer[error] // the first that a quiet watch has met
}

func (s *service) Open(config locks.Config, _ *nothing) (err error) {
	s.config = config
	s.client, err = locks.Open(config)
	return err
}

func (s *service) Ready(nothing, *nothing) error {
	// Shorter than the parent's patience, so that the lock gets to say why.
	ctx, cancel := context.WithTimeout(context.Background(), callTimeout-10*time.Second)
	defer cancel()
	return s.client.Ready(ctx)
}
