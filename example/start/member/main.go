// Command member is one of the README's three members. It takes turns at a lock
// until it is interrupted.
package main

import (
	"context"
	"flag"
	"log"
	"os"
	"os/signal"
	"time"

	"github.com/raymond/raymond"
)

func main() {
	name := flag.String("name", "a", "which member this is: a, b or c")
	flag.Parse()

	cluster := raymond.Cluster{Members: []raymond.Member{
		{Name: "a", Addr: "127.0.0.1:7001"},
		{Name: "b", Addr: "127.0.0.1:7002"},
		{Name: "c", Addr: "127.0.0.1:7003"},
	}}
	node, err := raymond.Start(raymond.Config{Name: *name, Cluster: cluster})
	if err != nil {
		log.Fatal(err)
	}
	defer node.Close()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	for ctx.Err() == nil {
		if err := node.NewMutex("ledger").Do(ctx, work); err != nil {
			log.Println(err)
		}
	}
}

func work(ctx context.Context, fence uint64) error {
	log.Println("holding the lock, with fence", fence)
	select {
	case <-time.After(time.Second):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
