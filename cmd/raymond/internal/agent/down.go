package agent

import (
	"context"
	"slices"
	"time"

	"github.com/raymond/raymond"
)

// membersDown returns the members that this node finds down. A node that has just joined
// or changed is ready before the last voter has answered, so it gives them a moment.
func (s *server) membersDown(ctx context.Context) []string {
	const (
		patience = answerSlack / 2
		interval = 20 * time.Millisecond
	)
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for {
		down := downIn(s.overview())
		if len(down) == 0 {
			return nil
		}
		select {
		case <-ctx.Done():
			return down
		case <-time.After(interval):
		}
	}
}

// downIn returns the voters that do not answer, and the other members that the voters
// see out of their seats. A node that is not ready may itself be cut off, and names none.
func downIn(status raymond.Status) (down []string) {
	if !status.Ready {
		return nil
	}
	for _, seat := range status.Seats {
		isDown := seat.State != "unknown" && seat.Occupant != seat.Name
		if i := slices.IndexFunc(status.Voters, func(v raymond.VoterStatus) bool { return v.Name == seat.Name }); i >= 0 {
			isDown = status.Voters[i].State == "unreachable"
		}
		if isDown {
			down = append(down, seat.Name)
		}
	}
	return down
}
