package api_test

import (
	"log/slog"
	"testing"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/transport/memory"
)

func BenchmarkUncontended(b *testing.B) {
	n, err := raymond.Start(raymond.Config{
		Name: "a", Cluster: withoutFailover(define("a")), Transport: memory.NewNetwork().Transport("a"),
		Logger: new(logBook).logger(slog.LevelInfo),
	})
	if err != nil {
		b.Fatal(err)
	}
	defer n.Close()
	m, ctx := n.NewMutex("x"), b.Context()
	for b.Loop() {
		if m.Lock(ctx) != nil || m.Unlock() != nil {
			b.Fatal("a call failed")
		}
	}
}

func BenchmarkReadingAgain(b *testing.B) {
	network, def := memory.NewNetwork(), withoutFailover(define("a b:a"))
	var m *raymond.Mutex
	for _, member := range def.Members {
		n, err := raymond.Start(raymond.Config{
			Name: member.Name, Cluster: def, Transport: network.Transport(member.Name), Logger: new(logBook).logger(slog.LevelInfo),
		})
		if err != nil {
			b.Fatal(err)
		}
		defer n.Close()
		m = n.NewMutex("x")
	}
	for ctx := b.Context(); b.Loop(); {
		if h, err := m.RLock(ctx); err != nil || h.Unlock() != nil {
			b.Fatal("a call failed")
		}
	}
}
