package engine

import (
	"encoding/binary"
	"log/slog"
	"time"

	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/stats"
	"github.com/raymond/raymond/transport"
)

const (
	loopSize = 2048 // bytes; more than a packet, since some paths lose only large ones

	minWitnesses = 2 // with fewer voters to loop through, the fault may be theirs
	minLoops     = 8 // beats without an answer that condemn a member
	curedLoops   = 4 // beats in a row with one that clear it
)

// fitness finds out whether this process can exchange messages at all. Leases and
// greetings take another lane, so it could keep its seat without.
//
// When a link is stuck, each end sends frames to itself through the voters, on
// the lane that messages take. An end that gets none back leaves its seats.
type fitness struct {
	doubtUntil time.Duration
	trustUntil time.Duration // loops have come back, and would only burden a narrow path
	missed     int           // beats in a row without an answer
	streak     int           // beats in a row with one
	answered   bool          // in this beat
	unfit      bool
}

// stuck reports whether a link greets and yet carries nothing.
func (e *epoch) stuck(d *edge) bool { return d.Up(e.now) && d.Stalled(e.now) >= 5*e.tree.Beat() }

func (e *epoch) doubtFitness() { e.fitness.doubtUntil = e.now + 3*e.tree.Beat() }

// checkFitness runs once a beat.
func (e *epoch) checkFitness() {
	f := &e.fitness
	for _, s := range e.seats {
		for i := range s.edges {
			if e.stuck(&s.edges[i]) {
				e.doubtFitness()
			}
		}
	}
	if f.answered {
		f.missed, f.answered, f.trustUntil = 0, false, e.now+4*e.tree.Lease
		f.streak++
	} else {
		f.streak = 0
	}
	if !f.unfit && (e.now >= f.doubtUntil || e.now < f.trustUntil) || e.sendLoops() < minWitnesses {
		f.missed = 0
	} else {
		f.missed++
	}
	switch {
	case !f.unfit && f.missed > max(minLoops, int(e.tree.Lease/e.tree.Beat())):
		f.unfit = true
		e.host.Log(slog.LevelWarn, unfitProblem)
	case f.unfit && f.streak >= curedLoops:
		f.unfit = false
	}
	e.tenant.SetFit(!f.unfit)
}

const unfitProblem = "this member leaves its seat to a stand-in: it reaches the voters, but its data connections carry nothing"

// sendLoops returns how many voters it has tried.
func (e *epoch) sendLoops() (sent int) {
	answering, _ := e.Reach()
	payload := binary.BigEndian.AppendUint64(make([]byte, loopSize-8, loopSize), uint64(e.now))
	for _, voter := range e.voters(answering) {
		if voter != e.self {
			e.frame(wire.KindRelay).Relay = wire.Relay{From: e.self, To: e.self, Frame: payload, Guest: e.guestIn(party{})}
			e.count(voter, stats.Handshake)
			e.host.Send(e.tree.Name(voter), transport.Data, e.post.encoder.Encode(&e.post.out))
			sent++
		}
	}
	return sent
}

func (e *epoch) receiveLoop(process uint64, payload []byte) {
	if process == e.process && len(payload) == loopSize {
		sent := time.Duration(binary.BigEndian.Uint64(payload[loopSize-8:]))
		e.fitness.answered = e.fitness.answered || e.now-sent < e.tree.Lease
	}
}
