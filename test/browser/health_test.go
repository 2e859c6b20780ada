package browser

import (
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/statuspage"
)

func TestALostMajorityIsSaidFirst(t *testing.T) {
	c := startCluster(t, raymond.Cluster{Lease: time.Second, Members: numbered("n%d", 6)})
	b := c.open("n2")
	must(t, c.nodes["n5"].Close())
	b.expect("#problems li", "n5 is down", "stands in")
	must(t, c.nodes["n3"].Close())
	must(t, c.nodes["n4"].Close())
	b.expect("#health", "Not ready")
	b.expect("#problems li:first-child", "nobody can lock")
	b.expect("#problems li", "no majority of voters: n3, n4, n5 unreachable")
	b.expect("#summary", "2 of 6 members seen up, 4 unknown", "2 of 5 voters voting")
	b.expect(".seat", "n1", "running")
	b.expect(".seat", "n6", "unknown")
	b.expectNone("#problems li, .seat", "stands in")
	b.inspect("no-majority")
}

// withVoters returns a definition of the members n1 to n<count>, of which some vote.
func withVoters(generation uint64, count int, voters ...string) raymond.Cluster {
	definition := raymond.Cluster{Generation: generation, Members: numbered("n%d", count)}
	for i, m := range definition.Members {
		definition.Members[i].Voter = slices.Contains(voters, m.Name)
	}
	return definition
}

func TestAStuckChangeIsShownOnceByEveryVoter(t *testing.T) {
	c := startCluster(t, withVoters(0, 3))
	c.nodes["n4"] = c.start(raymond.Config{Name: "n4", Cluster: withVoters(1, 7, "n1", "n2", "n4", "n5", "n6", "n7")})
	for member, reason := range map[string]string{
		"n1": `"n4" keeps proposing it`, "n3": `"n4" keeps proposing it`, "n4": "no majority of the new voters is ready",
	} {
		t.Run(member, func(t *testing.T) {
			b := open(t, c.pageOf(member))
			b.expect("#problems li", "generation 1 is not in force yet", reason)
			if page := b.texts("main")[0]; strings.Count(page, "is not in force yet") != 1 {
				t.Errorf("the page says: %s", page)
			}
		})
	}
}

func TestAMemberOutsideTheDefinitionKnowsNothingOfTheVoters(t *testing.T) {
	c := startCluster(t, withVoters(0, 4))
	must(t, c.nodes["n1"].Reconfigure(t.Context(), withVoters(1, 3)))
	c.nodes["n5"] = c.start(raymond.Config{Name: "n5", Cluster: withVoters(2, 8, "n1", "n2", "n5", "n6", "n7", "n8")})
	for member, problem := range map[string]string{"n4": "has been removed", "n5": "waits to be added"} {
		t.Run(member, func(t *testing.T) {
			b := open(t, c.pageOf(member))
			b.expect("#problems li", problem)
			b.expectNone(".seat", "unreachable")
			b.expect(".seat", "n1", "voter", "unknown")
			b.expect("#summary", "3 members, all unknown", "3 voters, all unknown")
		})
	}
}

func TestTheBadgeIsNotGreenWhileVotersAreAway(t *testing.T) {
	c := startCluster(t, withVoters(0, 3))
	b := c.open("n2")
	b.expect("#health", "✓ Ready")
	must(t, c.nodes["n1"].Reconfigure(t.Context(), withVoters(1, 5)))
	b.expect("#summary", "3 of 5 voters voting", "generation 1")
	b.expectNone("#health", "✓")
}

func TestAVoterThatIsStartingSaysWhyItIsNotReady(t *testing.T) {
	definition := raymond.Cluster{Lease: 8 * time.Second, Members: numbered("n%d", 3)}
	c := startCluster(t, definition)
	// The browser starts first, since the voter is silent only for a lease.
	var running atomic.Pointer[raymond.Node]
	running.Store(c.nodes["n3"])
	b := open(t, serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		statuspage.Handler(running.Load()).ServeHTTP(w, r)
	}))+"/")
	must(t, c.nodes["n3"].Close())
	running.Store(c.start(raymond.Config{Name: "n3", Cluster: definition}))
	b.expect("body", "Not ready", "this voter is still starting")
}

func TestEveryProblemCanBeReadOnAPhone(t *testing.T) {
	members := numbered("a-member-with-a-long-name-%02d", 15)
	var absent []string
	for _, m := range members[5:] {
		absent = append(absent, m.Name)
	}
	c := startCluster(t, raymond.Cluster{Lease: time.Second, Members: members}, absent...)
	b := c.open(members[0].Name)
	b.look(phone, "light")
	b.expect("#health", "10 problems")
	if evaluate[bool](b, `(({ scrollHeight, clientHeight }) => scrollHeight > clientHeight)(document.getElementById("problems"))`) {
		t.Error("the box of problems is cut off")
	}
	b.click("#problems summary")
	b.expectCount("#problems li", 10)
	b.inspect("problems")
}
