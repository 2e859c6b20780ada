package agent

import (
	"context"
	"iter"
	"time"

	"github.com/raymond/raymond"
)

// holdsPerMessage bounds the memory that a listing takes on either side of the socket.
const holdsPerMessage = 256

// An UnlistedError names a part of the cluster that a listing lacks. The listing goes on.
type UnlistedError struct{ Reason string }

func (e *UnlistedError) Error() string { return e.Reason }

// Holds yields the cluster's holds and waiting calls whose names start with prefix, at
// the caller's pace. Any error but an [UnlistedError] is the last thing that it yields.
func (d Dialer) Holds(ctx context.Context, prefix string) iter.Seq2[HoldReport, error] {
	return func(yield func(HoldReport, error) bool) {
		if err := d.receiveHolds(ctx, prefix, yield); err != nil {
			yield(HoldReport{}, err)
		}
	}
}

func (d Dialer) receiveHolds(ctx context.Context, prefix string, yield func(HoldReport, error) bool) error {
	c, greeting, err := d.open(ctx, message{Type: typeList, Name: []byte(prefix)}, joinLimit+answerSlack)
	if err != nil {
		return err
	}
	defer c.close()
	if !greeting.Lists {
		return tooOld("holds")
	}
	for {
		part, err := c.expect(ctx, typeHolds, longestListingPause(greeting.Lease))
		if err != nil {
			return err
		}
		for _, hold := range part.Holds {
			if !yield(hold, nil) {
				return nil
			}
		}
		if part.Reason != "" && !yield(HoldReport{}, &UnlistedError{part.Reason}) {
			return nil
		}
		if part.Last {
			return nil
		}
	}
}

// longestListingPause is the silence after which an agent counts as hung. A healthy
// one may wait out a failover of its own, and then one of the part that it asks.
func longestListingPause(lease time.Duration) time.Duration {
	return 2*(lease+failoverSlack) + answerSlack
}

func (s *server) list(ctx context.Context, c *conn, request message) error {
	listing, cancel := c.within(ctx, 0)
	defer cancel()
	sendHolds(listing, c, s.node.Holds(listing, string(request.Name)))
	return context.Cause(ctx)
}

// sendHolds blocks while the client does not read, and so slows the listing down. If
// ctx ends, it marks no part as the last.
func sendHolds(ctx context.Context, c *conn, holds iter.Seq2[raymond.HoldInfo, error]) {
	part := message{Type: typeHolds}
	for hold, err := range holds {
		if err != nil {
			part.Reason = err.Error()
		} else {
			part.Holds = append(part.Holds, newHoldReport(hold))
		}
		if ctx.Err() != nil {
			return
		}
		if err != nil || len(part.Holds) == holdsPerMessage {
			c.send(part)
			part.Holds, part.Reason = part.Holds[:0], ""
		}
	}
	if ctx.Err() == nil {
		part.Last = true
		c.send(part)
	}
}
