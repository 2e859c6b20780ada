// Command alone is the README's first program: a cluster of one, which needs no network.
package main

import (
	"context"
	"log"

	"github.com/raymond/raymond"
)

func main() {
	cluster := raymond.Cluster{Members: []raymond.Member{{Name: "a"}}}
	node, err := raymond.Start(raymond.Config{Name: "a", Cluster: cluster})
	if err != nil {
		log.Fatal(err)
	}
	defer node.Close()

	err = node.NewMutex("ledger").Do(context.Background(), func(ctx context.Context, fence uint64) error {
		log.Println("holding the lock, with fence", fence)
		return ctx.Err() // ctx ends if the lock is lost
	})
	log.Println("unlocked; error:", err)
}
