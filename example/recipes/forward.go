package recipes

import (
	"context"
	"log"
	"net/http"
	"net/http/httputil"
	"net/url"
	"sync"
	"sync/atomic"

	"github.com/raymond/raymond"
)

const leaderLock, forwardedHeader = "api-leader", "Forwarded-To-Leader"

// A forwarder serves requests while its process leads, and otherwise passes them to the leader.
type forwarder struct {
	local     http.Handler      // what only the leader may do
	transport http.RoundTripper // to the leader; nil for the default

	leader atomic.Pointer[url.URL] // nil while none is known

	mu      sync.Mutex
	term    context.Context // lasts while this process leads; nil if it does not
	serving sync.WaitGroup  // the requests of that term
}

// run stands for election and follows the leader, until ctx ends or the node closes.
// The others reach this process at address, which is a host:port.
func (f *forwarder) run(ctx context.Context, node *raymond.Node, address string) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	go f.follow(ctx, node)
	m := node.NewMutexWith(leaderLock, raymond.HoldOptions{Note: address})
	return m.Lead(ctx, func(term context.Context, _ uint64) error {
		f.mu.Lock()
		f.term = term
		f.mu.Unlock()
		<-term.Done()
		f.mu.Lock()
		f.term = nil
		f.mu.Unlock()
		f.serving.Wait() // before the lock is given up
		return nil
	})
}

func (f *forwarder) follow(ctx context.Context, node *raymond.Node) {
	defer f.leader.Store(nil)
	for hold, err := range node.NewMutex(leaderLock).Observe(ctx) {
		switch {
		case err != nil:
			log.Println("no leader is known:", err)
			f.leader.Store(nil)
		case hold.Note == "": // nobody leads
			f.leader.Store(nil)
		default:
			f.leader.Store(&url.URL{Scheme: "http", Host: hold.Note})
		}
	}
}

func (f *forwarder) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if term := f.admit(); term != nil {
		defer f.serving.Done()
		ctx, cancel := context.WithCancel(r.Context())
		defer cancel()
		stop := context.AfterFunc(term, cancel)
		defer stop()
		f.local.ServeHTTP(w, r.WithContext(ctx))
		return
	}
	leader := f.leader.Load()
	if leader == nil || r.Header.Get(forwardedHeader) != "" {
		w.Header().Set("Retry-After", "1")
		http.Error(w, "no leader is known", http.StatusServiceUnavailable)
		return
	}
	proxy := httputil.ReverseProxy{Transport: f.transport, Rewrite: func(p *httputil.ProxyRequest) {
		p.SetURL(leader)
		p.Out.Header.Set(forwardedHeader, "1")
	}}
	proxy.ServeHTTP(w, r)
}

// admit returns the term and counts a request as served in it, or returns nil.
func (f *forwarder) admit() context.Context {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.term == nil || f.term.Err() != nil {
		return nil
	}
	f.serving.Add(1)
	return f.term
}
