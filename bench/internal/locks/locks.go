// Package locks puts every lock under test behind one interface.
package locks

import (
	"context"
	"fmt"
	"time"
)

// A Kind is an implementation of locks.
type Kind string

// The kinds that Open knows.
const (
	Etcd     Kind = "etcd"
	Redsync  Kind = "redsync"
	Postgres Kind = "postgres"
	Ring     Kind = "ring"
	Raymond  Kind = "raymond"
	// None excludes nobody. It exists to show that the judge notices.
	None Kind = "none"
)

// Config tells one process how to reach its lock.
type Config struct {
	Kind   Kind
	Self   int      // this process's position among the contenders
	Addrs  []string // raymond and the ring: where each contender is reached
	Listen string   // and where this one listens
	Server string   // the others: where the service listens

	Program string // that the process runs; empty for this one

	Lease      time.Duration // etcd, in whole seconds; zero outlasts any run
	RetryDelay time.Duration // redsync; zero keeps its default
	Secret     []byte        // raymond; may be empty
	Members    int           // raymond; if set, only the first so many contenders are listed, and the others are guests
	Fanout     int           // raymond; zero keeps its default
	Voters     []int         // raymond; empty keeps its default
}

// A Key names a lock in both forms, so that no system pays for a conversion.
type Key struct {
	Name   string
	Number int64
}

// A Client is one process's access to a lock service. It lasts until the
// process ends, as do its sessions.
type Client interface {
	// Ready returns once the client can lock at full speed.
	Ready(ctx context.Context) error
	// NewSession returns a session that excludes every other.
	NewSession(ctx context.Context) (Session, error)
}

// A Session serves one goroutine and holds one lock at a time.
type Session interface {
	Lock(ctx context.Context, key Key) error
	Unlock(ctx context.Context) error
}

// A Sharer is a Session that can also lock for reading. Unlock ends either kind.
type Sharer interface {
	RLock(ctx context.Context, key Key) error
}

// A Multiple is a Session that has raymond's other kinds of hold. Unlock ends them.
type Multiple interface {
	Acquire(ctx context.Context, key Key, permits int) (permit int, err error)
	LockAll(ctx context.Context, names []string) error
}

// A Visit is what a process with no connection pays for its first hold.
type Visit struct {
	Entered time.Duration // from its start
	Left    time.Duration // from its unlock until it has closed
}

// DropIn connects as a new process would, takes a lock and leaves. Only etcd and
// raymond's guests can.
func DropIn(ctx context.Context, c Config, name string) (Visit, error) {
	switch c.Kind {
	case Etcd:
		return dropInEtcd(ctx, c, name)
	case Raymond:
		return dropInGuest(ctx, c, name)
	}
	return Visit{}, fmt.Errorf("%s has no visitors", c.Kind)
}

// Open waits for no other contender.
func Open(c Config) (Client, error) {
	switch c.Kind {
	case Etcd:
		return openEtcd(c)
	case Redsync:
		return openRedsync(c), nil
	case Postgres:
		return postgresClient{addr: c.Server}, nil
	case Ring:
		return openRing(c)
	case Raymond:
		return openNode(c)
	case None:
		return noLock{}, nil
	}
	return nil, fmt.Errorf("unknown kind of lock %q", c.Kind)
}

type noLock struct{}

func (noLock) Ready(context.Context) error                 { return nil }
func (noLock) NewSession(context.Context) (Session, error) { return noLock{}, nil }
func (noLock) Lock(context.Context, Key) error             { return nil }
func (noLock) Unlock(context.Context) error                { return nil }
