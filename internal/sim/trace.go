package sim

import (
	"fmt"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

func (p *Process) traceFrame(sender string, frame []byte) {
	w := p.world
	if _, hashed := w.fingerprint(); hashed || w.config.Trace == nil || p.Engine == nil {
		return
	}
	r := p.Engine.Definitions().Record()
	for _, t := range []*tree.Tree{r.Current, r.Next, w.tree} {
		if t == nil {
			continue
		}
		if f, err := wire.NewDecoder(t.WithGuest("")).Decode(frame); err == nil {
			w.tracef("%v <- %s in %d: %v", p, w.hosts[w.hostOf[sender]], t.Generation, describe(f))
			return
		}
	}
}

// describe renders the body of a frame for a trace.
func describe(f *wire.Frame) string {
	switch f.Kind {
	case wire.KindHello:
		return fmt.Sprintf("hello %x %+v", f.Ends, f.Hello)
	case wire.KindRetired:
		return fmt.Sprintf("retired %x", f.Ends)
	case wire.KindData:
		text := fmt.Sprintf("data %x first %d ack %d", f.Ends, f.Data.First, f.Data.Ack)
		for _, m := range f.Data.Messages {
			text += " " + describeMessage(m)
		}
		return text
	case wire.KindRelay:
		return fmt.Sprintf("relay from %d to %d", f.Relay.From, f.Relay.To)
	case wire.KindRenewal:
		return fmt.Sprintf("renewal %+v", f.Renewal)
	case wire.KindVote:
		return fmt.Sprintf("vote %+v", f.Vote)
	case wire.KindReport:
		return fmt.Sprintf("report %+v", f.Report)
	case wire.KindBallot:
		return fmt.Sprintf("ballot %+v", f.Ballot)
	}
	return "intro"
}

// describeMessage spells out what a message points to, since addresses differ from run to run.
func describeMessage(m wire.Message) string {
	switch m.Type {
	case wire.Ask:
		return fmt.Sprintf("{ask %d about %s: %+v}", m.Call, m.Lock, *m.Question)
	case wire.Tell:
		return fmt.Sprintf("{tell %d about %s: %+v}", m.Call, m.Lock, *m.Reply)
	}
	return fmt.Sprintf("%+v", m)
}
