package agent

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/raymondtest"
)

// overPipe returns the Dialer of an agent that needs no socket, and so can run in fake time.
func overPipe(t *testing.T, node *raymond.Node) Dialer {
	s := newServer(node, Options{Log: slog.New(slog.DiscardHandler)})
	return func(context.Context) (net.Conn, error) {
		ours, theirs := net.Pipe()
		s.tasks.Go(func() { s.serve(t.Context(), theirs) })
		t.Cleanup(s.tasks.Wait)
		return ours, nil
	}
}

func TestASlowReaderGetsEveryHoldOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const total = 4*holdsPerMessage + 1
		c := raymondtest.Start(t, 2)
		for i := range total {
			if err := c.Node(1).NewMutex(strconv.Itoa(i)).Lock(t.Context()); err != nil {
				t.Fatal(err)
			}
		}
		seen := map[string]bool{}
		for hold, err := range overPipe(t, c.Node(0)).Holds(t.Context(), "") {
			if err != nil || seen[hold.Name] {
				t.Fatalf("after %d holds, got %+v: %v", len(seen), hold, err)
			}
			if len(seen) == 0 {
				time.Sleep(time.Minute) // as under a pager
			}
			seen[hold.Name] = true
		}
		if len(seen) != total {
			t.Errorf("got %d holds", len(seen))
		}
	})
}

func TestTheAgentListsAtItsClientsPace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ours, theirs := net.Pipe()
		agent, client := newConn(theirs, maxRequest), newConn(ours, maxReply)
		listed := 0
		go sendHolds(agent.ended, agent, func(yield func(raymond.HoldInfo, error) bool) {
			for listed < 100*holdsPerMessage && yield(raymond.HoldInfo{}, nil) {
				listed++
			}
		})
		synctest.Wait()
		client.close()
		synctest.Wait()
		if listed == 0 || listed > 3*holdsPerMessage {
			t.Errorf("%d holds were listed for a client that read none", listed)
		}
	})
}

func TestAnEvictionGivesUpAtItsLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := raymondtest.Start(t, 2, func(c *raymond.Config) { c.Cluster.NoFailover = true })
		if err := c.Node(1).NewMutex("job").Lock(t.Context()); err != nil {
			t.Fatal(err)
		}
		agent := overPipe(t, c.Node(0))
		found, _, err := agent.Find(t.Context(), "job", "", time.Minute)
		if err != nil || found.Writers != 1 {
			t.Fatalf("found %+v: %v", found, err)
		}
		// The outcome is unknown, so the operator tries again, and must not hear that the hold is over.
		for range 2 {
			found, _, err = agent.Find(t.Context(), "job", found.Holds[0].ID, time.Minute)
			if err != nil || found.Writers != 1 {
				t.Fatalf("found %+v: %v", found, err)
			}
			began := time.Now()
			err = agent.Evict(t.Context(), found.Holds[0].Info(), time.Minute)
			if took := time.Since(began); !errors.As(err, new(*BusyError)) || took != time.Minute {
				t.Errorf("after %v: %v", took, err)
			}
		}
	})
}

func TestNotes(t *testing.T) {
	long := strings.Repeat("x", MaxNote-1)
	for _, test := range []struct {
		request message
		want    string
	}{
		{message{Command: "psql --password s3cret"}, "psql"},
		{message{Command: "psql", Note: []byte{}}, ""},
		{message{Command: long + "é"}, long},
		{message{Command: long + "yz"}, long + "y"},
	} {
		if got := noteOf(test.request); got != test.want {
			t.Errorf("%+v: got %q", test.request, got)
		}
	}
}
