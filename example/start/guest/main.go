// Command guest joins the README's three members, locks once and leaves.
package main

import (
	"context"
	"log"
	"time"

	"github.com/raymond/raymond"
)

func main() {
	node, err := raymond.Start(raymond.Config{Join: []string{"127.0.0.1:7001", "127.0.0.1:7002"}})
	if err != nil {
		log.Fatal(err)
	}
	defer node.Close()

	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Second)
	defer cancel()
	err = node.NewMutex("ledger").Do(ctx, func(_ context.Context, fence uint64) error {
		log.Println("holding the lock, with fence", fence)
		return nil
	})
	log.Println("unlocked; error:", err)
}
