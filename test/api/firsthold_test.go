package api_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/transport"
	"github.com/raymond/raymond/transport/memory"
)

// allSeeds sends a frame for the empty name to each seed, as the default transport does
// with a guest's first.
type allSeeds struct {
	*plug
	seeds int
}

func (a allSeeds) Send(to string, lane transport.Lane, frame []byte) {
	a.plug.Send(to, lane, frame)
	for i := 1; to == "" && i < a.seeds; i++ {
		a.plug.Send(to, lane, frame)
	}
}

// This network needs no connections. docs/protocol.md adds the round trips that those take.
func TestRoundTripsToAGuestsFirstHold(t *testing.T) {
	const roundTrip = 10 * time.Millisecond
	for name, test := range map[string]struct {
		seeds []string
		want  int
	}{
		"every voter is a seed":       {[]string{"a", "b", "c"}, 4},
		"a majority without the root": {[]string{"b", "c"}, 4},
		"the root alone":              {[]string{"a"}, 5},
		"another member alone":        {[]string{"c"}, 5},
	} {
		bubble(t, name, func(t *testing.T) {
			c := newCluster(t, define("a b c")).startAll()
			c.SetFaults(memory.Faults{Delay: roundTrip / 2})
			for _, label := range []string{"g", "h", "i"} {
				began := time.Now()
				seeds := allSeeds{&plug{Transport: c.Transport(label)}, len(test.seeds)}
				startNode(t, raymond.Config{Name: label, Join: test.seeds, Transport: seeds}).enter(label)
				wantEqual(t, "the time to the first hold", time.Since(began), time.Duration(test.want)*roundTrip)
				synctest.Wait()
			}
		})
	}
}
