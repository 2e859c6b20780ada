package recipes

import (
	"context"
	"log"
	"time"

	"github.com/raymond/raymond"
)

// sweepAsLeader calls sweep each second, in one of the processes that call it.
func sweepAsLeader(ctx context.Context, node *raymond.Node, sweep func(context.Context) error) error {
	return node.NewMutex("sweeper").Lead(ctx, func(ctx context.Context, _ uint64) error {
		for ctx.Err() == nil {
			if err := sweep(ctx); err != nil {
				return err
			}
			select {
			case <-time.After(time.Second):
			case <-ctx.Done():
			}
		}
		return nil
	})
}

// followLeader reports each new leader's name, or "" while none is known.
func followLeader(ctx context.Context, node *raymond.Node, report func(leader string)) {
	for leader, err := range node.NewMutex("sweeper").Watch(ctx) {
		if err != nil {
			log.Println("no leader is known:", err)
		}
		report(leader)
	}
}
