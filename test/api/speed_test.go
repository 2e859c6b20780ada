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
