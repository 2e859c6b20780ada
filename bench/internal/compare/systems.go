package compare

import (
	"context"
	"crypto/rand"
	"math"
	"slices"
	"time"

	"github.com/raymond/raymond/bench/internal/locks"
	"github.com/raymond/raymond/bench/internal/servers"
)

// A System is a lock with its settings.
type System struct {
	Name   string
	title  string
	config locks.Config

	// startServer is set on the peers. Those of one kind share their server.
	startServer func(context.Context) (*servers.Server, error)
}

const (
	etcdName    = "etcd"
	redsyncName = "redsync"
	ourName     = "raymond"

	// The variants run only where a workload names them.
	plainName  = "raymond-plain"
	treeName   = "raymond-tree"
	guestsName = "raymond-guests"
	ringName   = "ring"
)

const (
	// Retrying at once changes the holder more often than after 100 µs or 1 ms.
	tightRetry = time.Nanosecond

	star = math.MaxInt16
)

// Systems lists them all, in the order of the tables.
func Systems() []System {
	secret := []byte(rand.Text())
	return []System{
		{etcdName, "etcd", locks.Config{Kind: locks.Etcd}, servers.Etcd},
		{redsyncName, "redsync", locks.Config{Kind: locks.Redsync}, servers.Redis},
		{"redsync-tight", "redsync, tight retry", locks.Config{Kind: locks.Redsync, RetryDelay: tightRetry}, servers.Redis},
		{"postgres", "PostgreSQL", locks.Config{Kind: locks.Postgres}, servers.Postgres},
		{ourName, "raymond", locks.Config{Kind: locks.Raymond, Secret: secret, Fanout: star}, nil},
		{plainName, "No `Secrets`", locks.Config{Kind: locks.Raymond, Fanout: star}, nil},
		{treeName, "Default tree", locks.Config{Kind: locks.Raymond, Secret: secret}, nil},
		{guestsName, "Guests", locks.Config{Kind: locks.Raymond, Secret: secret, Members: 3}, nil},
		{ringName, "Ring", locks.Config{Kind: locks.Ring}, nil},
	}
}

func (s System) isPeer() bool    { return s.startServer != nil }
func (s System) isRaymond() bool { return s.config.Kind == locks.Raymond }

func (s System) runs(w Workload, roundTrip time.Duration) bool {
	switch {
	case s.Name == ourName:
		return true
	case !s.isPeer():
		return slices.Contains(w.variants[roundTrip], s.Name)
	case w.load.Kind.Shared:
		return s.config.Kind == locks.Postgres
	case s.Name == redsyncName: // it differs from redsync-tight only in how it waits
		return !w.alone && w.contended()
	}
	return !w.alone
}
