package sim

import (
	"fmt"
	"hash"
	"hash/fnv"
)

// A Fingerprint sums up a run: every event of its trace, the bytes of every frame, every
// timer, and what each process says of itself when its timer fires. It is given in place
// of a trace. No name of the source enters it, so a change that is meant to keep the
// behaviour keeps every seed's fingerprint.
type Fingerprint struct{ hash.Hash64 }

// NewFingerprint returns the Fingerprint of nothing.
func NewFingerprint() Fingerprint { return Fingerprint{fnv.New64a()} }

func (w *World) fingerprint() (f Fingerprint, taken bool) {
	f, taken = w.config.Trace.(Fingerprint)
	return f, taken
}

func (p *Process) fingerprintFrame(to string, lane int, frame []byte) {
	if f, taken := p.world.fingerprint(); taken {
		_, _ = fmt.Fprintln(f, int64(p.world.now), p.Member, to, lane)
		_, _ = f.Write(frame)
	}
}

func (p *Process) fingerprintState() {
	if f, taken := p.world.fingerprint(); taken && p.Engine != nil {
		s := p.Engine.View().Snapshot()
		_, _ = fmt.Fprintln(f, int64(p.timerAt), p.Engine.View().Explain().Problems(), p.Engine.View().Explain().LockObstacle("x"), p.Engine.View().Change(), p.Engine.Refusal())
		_, _ = fmt.Fprintln(f, s.Sent, s.Entries, s.Lost, s.RefusedFrames, s.DataFrames, s.Ready, s.ActiveLocks, s.Conflicts, s.VotersInReach,
			s.StalledCalls, s.MembersDown, s.Waiters, s.Held, s.Generation, s.Changing, s.Guests, s.StandIns, s.Links, s.LinksUp, s.ByKind)
		for _, r := range s.Recoveries {
			_, _ = fmt.Fprintln(f, r.Completed, r.Messages)
		}
	}
}
