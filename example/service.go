package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"io"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/example/internal/ledger"
	"github.com/raymond/raymond/statuspage"
)

// A service adds to a ledger that it shares with the other members.
type service struct {
	*raymond.Mutex // guards ledger, across processes
	ledger         *ledger.Ledger
	noLock         bool
}

// serve runs one member until ctx ends.
func serve(ctx context.Context, args []string) (err error) {
	flags := flag.NewFlagSet("example serve", flag.ExitOnError)
	clusterPath := flags.String("cluster", "cluster.yaml", "the cluster `file`")
	name := flags.String("name", "", "this member's `name` in the cluster file")
	ledgerPath := flags.String("ledger", "ledger.jsonl", "the shared ledger `file`")
	httpAddr := flags.String("http", "127.0.0.1:8080", "the `address` to serve HTTP on")
	noLock := flags.Bool("no-lock", false, "write without the lock, and lose updates")
	if err := flags.Parse(args); err != nil {
		return err
	}

	book, err := ledger.Open(*ledgerPath)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, book.Close()) }()

	// Every member loads the same file and starts under its own name, in any
	// order. Addresses other than loopback also need Config.Secrets.
	cluster, err := raymond.LoadCluster(*clusterPath)
	if err != nil {
		return err
	}
	registry := prometheus.NewRegistry()
	node, err := raymond.Start(raymond.Config{Name: *name, Cluster: cluster, Metrics: registry})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, node.Close()) }()

	s := &service{Mutex: node.NewMutex("ledger"), ledger: book, noLock: *noLock}
	mux := http.NewServeMux()
	mux.HandleFunc("POST /entries", s.postEntry)
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
	mux.Handle("GET /{$}", statuspage.Handler(node))
	mux.HandleFunc("GET /ready", func(w http.ResponseWriter, _ *http.Request) {
		if !node.Status().Ready {
			http.Error(w, "not ready", http.StatusServiceUnavailable)
		}
	})

	server := &http.Server{Addr: *httpAddr, Handler: mux, ReadTimeout: time.Minute}
	failed := make(chan error, 1)
	go func() { failed <- server.ListenAndServe() }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
		// Let requests finish first: a node that closes with nothing held is
		// replaced at once, and otherwise only when its lease has run out.
		grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), 10*time.Second)
		defer cancel()
		return server.Shutdown(grace)
	}
}

// deposit adds one to the balance: it reads, works for a while, and writes.
func (s *service) deposit(ctx context.Context, memo string, work time.Duration) (ledger.Record, error) {
	var entry ledger.Record
	update := func(_ context.Context, fence uint64) error {
		write, err := s.ledger.Begin(fence, memo)
		if err != nil {
			return err
		}
		// Real work would stop when its context ends, as it does if the lock is
		// lost. But a process can be paused just after it has looked, so only
		// the fence makes the write below safe.
		time.Sleep(work)
		entry, err = write.Commit(write.Balance() + 1)
		return err
	}

	var err error
	if s.noLock {
		err = update(ctx, 0)
	} else {
		err = s.Do(ctx, update)
	}
	if entry.ID != "" {
		return entry, nil // the ledger took it, even if the lock was lost meanwhile
	}
	return entry, err
}

// postEntry takes the body as the entry's memo. The parameter "work" is the
// time to spend between reading and writing.
func (s *service) postEntry(w http.ResponseWriter, r *http.Request) {
	memo, err := io.ReadAll(http.MaxBytesReader(w, r.Body, 1024))
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	var work time.Duration
	if text := r.URL.Query().Get("work"); text != "" {
		if work, err = time.ParseDuration(text); err != nil || work < 0 || work > 5*time.Second {
			http.Error(w, "work must be a duration from 0s to 5s", http.StatusBadRequest)
			return
		}
	}

	// The deadline ends the wait for the lock, never the hold.
	ctx, cancel := context.WithTimeout(r.Context(), 30*time.Second)
	defer cancel()
	switch entry, err := s.deposit(ctx, string(memo), work); {
	case errors.Is(err, ledger.ErrStale):
		http.Error(w, err.Error(), http.StatusConflict)
	case err != nil:
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
	default:
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(entry) // fails only if the client has gone
	}
}
