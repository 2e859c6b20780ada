package compare

import (
	"context"
	"crypto/rand"
	"time"

	"github.com/raymond/raymond/bench/internal/contender"
	"github.com/raymond/raymond/bench/internal/locks"
	"github.com/raymond/raymond/bench/internal/servers"
)

// A System is a lock with its settings.
type System struct {
	Name   string
	config locks.Config

	// startServer is set on the peers. Those of one kind share their server.
	startServer func(context.Context) (*servers.Server, error)
}

const (
	etcdName    = "etcd"
	plainName   = "raymond"
	secretsName = "raymond-secrets"
)

// Retrying at once changes the holder more often than after 100 µs or 1 ms.
const tightRetry = time.Nanosecond

// Systems lists them all, in the order of the table.
func Systems() []System {
	return []System{
		{etcdName, locks.Config{Kind: locks.Etcd}, servers.Etcd},
		{"redsync", locks.Config{Kind: locks.Redsync}, servers.Redis},
		{"redsync-tight", locks.Config{Kind: locks.Redsync, RetryDelay: tightRetry}, servers.Redis},
		{"postgres", locks.Config{Kind: locks.Postgres}, servers.Postgres},
		{"ring", locks.Config{Kind: locks.Ring}, nil},
		{plainName, locks.Config{Kind: locks.Raymond}, nil},
		{secretsName, locks.Config{Kind: locks.Raymond, Secret: []byte(rand.Text())}, nil},
	}
}

func (s System) isPeer() bool    { return s.startServer != nil }
func (s System) isRaymond() bool { return s.config.Kind == locks.Raymond }

// runs is false for the ring wherever it is no lock: it needs every process
// to want the one token, with one goroutine.
func (s System) runs(w Workload) bool {
	return s.config.Kind != locks.Ring ||
		w.load.Processes == w.size && w.load.Goroutines == 1 && w.load.Names == contender.OneName
}
