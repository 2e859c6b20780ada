package api_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/internal/protocol/process/processtest"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/transport"
)

// firstRelease is a transport that sends only what the first release would: no appended
// fields, and neither Reports nor Ballots.
type firstRelease struct {
	transport.Transport
	definition *tree.Tree
}

func (r firstRelease) Send(to string, lane transport.Lane, frame []byte) {
	f := processtest.Sent{Bytes: frame}.Decode(r.definition)
	if f.Kind != wire.KindReport && f.Kind != wire.KindBallot {
		f.Features = 0
		r.Transport.Send(to, lane, wire.NewEncoder().Encode(f))
	}
}

func TestAnOutdatedMemberIsNamedAndCounted(t *testing.T) {
	const outdated = "b runs the first release of raymond"
	// Either way a cannot serve without b.
	for members, noFailover := range map[string]bool{"a* b*": false, "a b": true} {
		bubble(t, fmt.Sprint("NoFailover=", noFailover), func(t *testing.T) {
			def := define(members)
			def.NoFailover = noFailover
			definition := processtest.Tree(members, tree.Spec{Name: def.Name, NoFailover: noFailover})
			c := newCluster(t, def)
			a := c.start("a")
			old := startNode(t, raymond.Config{Name: "b", Cluster: def, Transport: firstRelease{c.Transport("b"), definition}})

			wantRefusal(t, a.refused("x", 3*lease), outdated, "upgrade through release 50b2b83")
			wantText(t, a.problems(), outdated)
			wantEqual(t, "conflicts", a.metric("conflicts"), 1)
			wantEqual(t, "warnings", strings.Count(a.log.String(), "refused a member that runs the first release"), 1)

			old.close()
			c.start("b")
			a.enter("x")
			time.Sleep(2 * lease)
			wantEqual(t, "conflicts after the upgrade", a.metric("conflicts"), 0)
		})
	}
}
