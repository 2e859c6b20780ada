package recipes

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/raymondtest"
)

// replicas are forwarders by their addresses, and the network between them.
type replicas map[string]*forwarder

func (all replicas) RoundTrip(r *http.Request) (*http.Response, error) {
	answer := httptest.NewRecorder()
	all[r.URL.Host].ServeHTTP(answer, r)
	return answer.Result(), nil
}

// newReplicas makes forwarders that answer with their address. For the path /slow they
// first wait until the request's context has been over for a second.
func newReplicas(addresses ...string) replicas {
	all := replicas{}
	for _, address := range addresses {
		all[address] = &forwarder{transport: all, local: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/slow" {
				<-r.Context().Done()
				time.Sleep(time.Second)
			}
			_, _ = fmt.Fprint(w, address) // a recorder does not fail
		})}
	}
	return all
}

// start runs a replica, and gives it time to lead if nobody does.
func (all replicas) start(t *testing.T, address string, node *raymond.Node) (stop func()) {
	ctx, stop := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { _ = all[address].run(ctx, node, address) }) // it ends with the context's error
	t.Cleanup(running.Wait)
	time.Sleep(time.Second)
	return stop
}

const noLeader = "503 no leader is known\n"

func (all replicas) wantAnswer(t *testing.T, address, path, want string) {
	t.Helper()
	answer := httptest.NewRecorder()
	all[address].ServeHTTP(answer, httptest.NewRequest(http.MethodPost, path, nil))
	if got := fmt.Sprint(answer.Code, " ", answer.Body); got != want {
		t.Errorf("%s answered %q, want %q", address, got, want)
	}
}

func TestRequestsFollowTheLeader(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster, all := raymondtest.Start(t, 3), newReplicas("a:80", "b:80")
		all.start(t, "a:80", cluster.Node(1))
		all.start(t, "b:80", cluster.Node(2))
		all.wantAnswer(t, "a:80", "/", "200 a:80")
		all.wantAnswer(t, "b:80", "/", "200 a:80")

		cluster.Partition(1)
		time.Sleep(15 * time.Second)
		all.wantAnswer(t, "a:80", "/", noLeader)
		all.wantAnswer(t, "b:80", "/", "200 b:80")

		cluster.Heal()
		time.Sleep(15 * time.Second)
		all.wantAnswer(t, "a:80", "/", "200 b:80")
	})
}

func TestAFollowerForgetsALeaderThatItCannotConfirm(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster, all := raymondtest.Start(t, 3), newReplicas("a:80", "b:80")
		all.start(t, "a:80", cluster.Node(1))
		all.start(t, "b:80", cluster.Node(2))
		cluster.Partition(2)
		time.Sleep(15 * time.Second)
		all.wantAnswer(t, "b:80", "/", noLeader)
	})
}

func TestNothingIsForwardedWhileNobodyLeads(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster, all := raymondtest.Start(t, 3), newReplicas("a:80", "b:80")
		go all["b:80"].follow(t.Context(), cluster.Node(2))
		stop := all.start(t, "a:80", cluster.Node(1))
		all.wantAnswer(t, "b:80", "/", "200 a:80")
		stop()
		time.Sleep(time.Second)
		if leader := all["b:80"].leader.Load(); leader != nil {
			t.Errorf("the follower takes %v for the leader", leader)
		}
		all.wantAnswer(t, "b:80", "/", noLeader)
	})
}

func TestALeaderEndsItsRequestsBeforeItStepsDown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster, all := raymondtest.Start(t, 3), newReplicas("a:80")
		stop := all.start(t, "a:80", cluster.Node(1))
		go all.wantAnswer(t, "a:80", "/slow", "200 a:80")
		synctest.Wait()
		stop()
		stopped := time.Now()
		must(t, cluster.Node(2).NewMutex(leaderLock).Lock(t.Context()))
		if waited := time.Since(stopped); waited < time.Second {
			t.Errorf("another led after %v, while a request was under way", waited)
		}
	})
}

func TestReplicasWithOldNewsDoNotPassARequestBackAndForth(t *testing.T) {
	all := newReplicas("a:80", "b:80")
	all["a:80"].leader.Store(&url.URL{Scheme: "http", Host: "b:80"})
	all["b:80"].leader.Store(&url.URL{Scheme: "http", Host: "a:80"})
	all.wantAnswer(t, "a:80", "/", noLeader)
}
