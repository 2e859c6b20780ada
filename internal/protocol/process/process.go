// Package process has what every part of the protocol needs of the process that it runs
// in: its names, the time, randomness, the network, the log and the counters.
package process

import (
	"fmt"
	"log/slog"
	"strconv"
	"strings"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/protocol/work"
	"github.com/raymond/raymond/internal/stats"
	"github.com/raymond/raymond/transport"
)

// A Host is the world outside the protocol. Its methods must not call the protocol.
type Host interface {
	// Send offers a frame to another process. It must not keep frame.
	Send(to string, lane transport.Lane, frame []byte)

	// Wall returns the wall clock. It only seeds fences.
	Wall() time.Time

	// Random returns 64 random bits.
	Random() uint64

	// Log reports an event of the cluster's life; never one per entry.
	Log(level slog.Level, message string, attrs ...slog.Attr)
}

// A Process is one run of a member or a guest.
type Process struct {
	Name  string // on the transport
	Label string // a guest's name for people; empty for a member
	ID    uint64 // tells this run from others

	// Only the engine sets these.
	Now    time.Duration // the time of the current event
	Closed bool

	Counters stats.Counters
	Work     *work.Queue

	host          Host
	warnRefusalAt time.Duration
}

// NewMember returns a run of the named member.
func NewMember(host Host, name string) *Process {
	p := &Process{host: host, Name: name, Work: work.NewQueue(work.Pace{})}
	p.ID = p.Random()
	return p
}

// NewGuest returns a guest, whose name on the transport spells its ID.
func NewGuest(host Host, label string) *Process {
	p := NewMember(host, "")
	p.Name, p.Label = GuestName(p.ID), label
	return p
}

// GuestName returns the name on the transport of the guest with an ID.
func GuestName(id uint64) string { return fmt.Sprintf("%s%016x", transport.GuestPrefix, id) }

// GuestID returns the ID that a guest's name spells, or 0 for any other name.
func GuestID(name string) uint64 {
	digits, isGuest := strings.CutPrefix(name, transport.GuestPrefix)
	if id, err := strconv.ParseUint(digits, 16, 64); isGuest && len(digits) == 16 && err == nil {
		return id
	}
	return 0
}

// Clip shortens a name that a peer has sent to the length that a member's may have.
func Clip(name string) string { return name[:min(len(name), tree.MaxName)] }

// IsGuest reports whether the process is a guest, and not a member.
func (p *Process) IsGuest() bool { return p.Label != "" }

// Random returns a random number other than 0.
func (p *Process) Random() uint64 { return max(p.host.Random(), 1) }

// Wall returns the wall clock as a fence, leaving room above an absurd one.
func (p *Process) Wall() uint64 {
	since := p.host.Wall().Sub(time.Unix(0, 0))
	return uint64(min(max(since, 0), wire.MaxFence/4*3))
}

// Send offers an encoded frame to another process.
func (p *Process) Send(to string, lane transport.Lane, frame []byte) { p.host.Send(to, lane, frame) }

// Log reports an event of the cluster's life.
func (p *Process) Log(level slog.Level, message string, attrs ...slog.Attr) {
	p.host.Log(level, message, attrs...)
}

// Refuse counts a frame that has given an error, and warns once a minute at most.
func (p *Process) Refuse(from string, err error) {
	p.Counters.RefusedFrames++
	if p.Now >= p.warnRefusalAt {
		p.warnRefusalAt = p.Now + time.Minute
		p.Log(slog.LevelWarn, "refused a frame; others within a minute are only counted",
			slog.String("peer", Clip(from)), slog.String("error", err.Error()))
	}
}
