package tree

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"time"
)

// A Definition is what all running members must agree on.
type Definition struct {
	Cluster    string
	Generation uint64
	Lease      time.Duration
	NoFailover bool
	Seats      []Seat
}

// A Seat is one place in a Definition.
type Seat struct {
	Name   string
	Parent int // an index into Seats, or None
	Voter  bool
}

// hash is part of the wire format: see docs/wire.md.
func (d Definition) hash() uint64 {
	text := fmt.Appendf(nil, "%d:%s %d %t", len(d.Cluster), d.Cluster, d.Lease.Nanoseconds(), d.NoFailover)
	for _, s := range d.Seats {
		text = fmt.Appendf(text, " %d:%s %d %t", len(s.Name), s.Name, s.Parent, s.Voter)
	}
	if d.Generation > 0 {
		text = fmt.Appendf(text, " generation %d", d.Generation)
	}
	sum := sha256.Sum256(text)
	return binary.BigEndian.Uint64(sum[:])
}

// Difference names the first way in which a peer's definition departs from t.
// The peer's need not be valid.
func (t *Tree) Difference(peer Definition) string {
	switch {
	case peer.Cluster != t.Cluster:
		return fmt.Sprintf("the cluster name is %q there and %q here", peer.Cluster, t.Cluster)
	case peer.Generation != t.Generation:
		return fmt.Sprintf("the generation is %d there and %d here", peer.Generation, t.Generation)
	case peer.Lease != t.Lease:
		return fmt.Sprintf("the lease is %v there and %v here", peer.Lease, t.Lease)
	case peer.NoFailover != t.NoFailover:
		return fmt.Sprintf("NoFailover is %t there and %t here", peer.NoFailover, t.NoFailover)
	}
	listed := make(map[string]bool, len(peer.Seats))
	for _, s := range peer.Seats {
		if t.Index(s.Name) == None {
			return fmt.Sprintf("member %q is listed there but not here", s.Name)
		}
		listed[s.Name] = true
	}
	for _, s := range t.Seats {
		if !listed[s.Name] {
			return fmt.Sprintf("member %q is listed here but not there", s.Name)
		}
	}
	for i, here := range t.Seats {
		switch there := peer.Seats[i]; {
		case there.Name != here.Name:
			return fmt.Sprintf("the members are in another order: number %d is %q there and %q here", i+1, there.Name, here.Name)
		case there.Parent != here.Parent:
			return fmt.Sprintf("the parent of %q is %s there and %s here", here.Name, peer.describe(there.Parent), t.describe(here.Parent))
		case there.Voter != here.Voter:
			return fmt.Sprintf("Voter of %q is %t there and %t here", here.Name, there.Voter, here.Voter)
		}
	}
	return "it has settings that this release does not know"
}

func (d Definition) describe(seat int) string {
	if seat < 0 || seat >= len(d.Seats) {
		return "none"
	}
	return fmt.Sprintf("%q", d.Seats[seat].Name)
}
