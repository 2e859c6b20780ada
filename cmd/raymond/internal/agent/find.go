package agent

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// mostFound is how many holds of each kind, and how many waiting calls, a Found has the
// details of. It fits a full semaphore.
const mostFound = wire.MaxPermits

// Found is what a listing has found of one name. It is part of a [Report].
type Found struct {
	Writers int          `json:"writers"`
	Readers int          `json:"readers"`
	Permits int          `json:"permits_held"`
	Waiting int          `json:"waiting"`
	Holds   []HoldReport `json:"holds,omitempty"` // without their names, and perhaps fewer than were counted

	// Unlisted names the parts of the cluster that may have more. TooOld is set if one of
	// them cannot list its holds, and Silent if one is missing for another reason.
	Unlisted []string `json:"unlisted,omitempty"`
	TooOld   bool     `json:"too_old,omitempty"`
	Silent   bool     `json:"silent,omitempty"`
}

// Held returns the number of holds, without the calls that wait.
func (f *Found) Held() int { return f.Writers + f.Readers + f.Permits }

func (f *Found) add(hold raymond.HoldInfo) {
	counter := &f.Writers
	switch {
	case hold.Waiting:
		counter = &f.Waiting
	case hold.Kind == raymond.HoldRead:
		counter = &f.Readers
	case hold.Kind == raymond.HoldPermit:
		counter = &f.Permits
	}
	*counter++
	if *counter <= mostFound {
		hold.Name = ""
		f.Holds = append(f.Holds, newHoldReport(hold))
	}
}

// find picks the holds of one name from a listing. If id is not empty it picks only
// that one, and waits for no other part of the cluster once it has it.
func find(holds iter.Seq2[raymond.HoldInfo, error], name, id string) *Found {
	found := new(Found)
	for hold, err := range holds {
		switch {
		case errors.Is(err, errors.ErrUnsupported):
			found.Unlisted, found.TooOld = append(found.Unlisted, err.Error()), true
		case err != nil:
			found.Unlisted, found.Silent = append(found.Unlisted, withoutDeadline(err)), true
		case hold.Name != name:
		case id == "":
			found.add(hold)
		case id == hold.ID:
			found = new(Found)
			found.add(hold)
			return found
		}
	}
	return found
}

// Find returns the holds and waiting calls of one name or, if id is not empty, only that
// one. It also returns the cluster's lease, or 0 if there is no failover. After limit,
// unless that is 0, the rest of the cluster counts as unlisted.
func (d Dialer) Find(ctx context.Context, name, id string, limit time.Duration) (_ *Found, lease time.Duration, _ error) {
	ctx, cancel := awaitingAgent(ctx, limit)
	defer cancel()
	c, greeting, err := d.open(ctx, message{Type: typeFind, Name: []byte(name), ID: id, Wait: limit}, joinLimit+answerSlack)
	if err != nil {
		return nil, 0, err
	}
	defer c.close()
	if !greeting.Lists {
		return nil, 0, tooOld("evict")
	}
	answer, err := c.expect(ctx, typeFound, 0)
	if err != nil || answer.Found == nil {
		return nil, 0, cmp.Or(err, errors.New("the agent sent no holds"))
	}
	if greeting.NoFailover {
		return answer.Found, 0, nil
	}
	return answer.Found, greeting.Lease, nil
}

func (s *server) sendFound(ctx context.Context, c *conn, request message) error {
	listing, cancel := c.within(ctx, request.Wait)
	defer cancel()
	found := find(s.node.Holds(listing, string(request.Name)), string(request.Name), request.ID)
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	c.send(message{Type: typeFound, Found: found})
	return nil
}
