package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/internal/inspect"
	"github.com/raymond/raymond/statuspage"
)

// A webServer serves an agent's /metrics and /ready, and perhaps the status page.
type webServer struct {
	listener net.Listener
	registry *prometheus.Registry
	page     bool
	server   http.Server
}

func listenHTTP(ctx context.Context, addr string, page bool) (*webServer, error) {
	registry := prometheus.NewRegistry()
	err := errors.Join(
		registry.Register(collectors.NewGoCollector()),
		registry.Register(collectors.NewProcessCollector(collectors.ProcessCollectorOpts{})),
	)
	if err != nil {
		return nil, err
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", addr)
	if err != nil {
		return nil, fmt.Errorf("--http: %w", err)
	}
	return &webServer{listener: listener, registry: registry, page: page, server: http.Server{
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       10 * time.Second,
		WriteTimeout:      30 * time.Second,
		IdleTimeout:       2 * time.Minute,
	}}, nil
}

// start serves until close. Once ctx has ended, the agent is stopping.
func (w *webServer) start(ctx context.Context, node *raymond.Node, log *slog.Logger) {
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(w.registry, promhttp.HandlerOpts{}))
	mux.HandleFunc("GET /ready", func(response http.ResponseWriter, _ *http.Request) {
		status := inspect.Node(node, inspect.Query{}).Status
		if ctx.Err() != nil {
			status.Ready, status.Problems = false, []string{"the agent is stopping"}
		}
		if !status.Ready {
			http.Error(response, strings.Join(append([]string{"not ready"}, status.Problems...), "\n"), http.StatusServiceUnavailable)
			return
		}
		_, _ = fmt.Fprintln(response, "ready")
	})
	if w.page {
		mux.Handle("GET /{$}", statuspage.Handler(node))
	}
	w.server.Handler = mux
	w.server.ErrorLog = slog.NewLogLogger(log.Handler(), slog.LevelWarn)
	go func() {
		if err := w.server.Serve(w.listener); !errors.Is(err, http.ErrServerClosed) {
			log.Error("the HTTP server has failed", "error", err)
		}
	}()
}

func (w *webServer) close() {
	_ = w.server.Close()
	_ = w.listener.Close() // in case it was never served
}
