// Command user starts two members at the given addresses and locks on each.
package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/raymond/raymond"
)

func main() {
	if err := run(os.Args[1], os.Args[2]); err != nil {
		log.Fatal(err)
	}
}

func run(a, b string) error {
	cluster := raymond.Cluster{Members: []raymond.Member{{Name: "a", Addr: a}, {Name: "b", Addr: b}}}
	var nodes []*raymond.Node
	for _, m := range cluster.Members {
		node, err := raymond.Start(raymond.Config{Name: m.Name, Cluster: cluster})
		if err != nil {
			return err
		}
		defer node.Close()
		nodes = append(nodes, node)
	}

	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Second)
	defer cancel()
	for i, node := range nodes {
		err := node.NewMutex("job").Do(ctx, func(context.Context, uint64) error {
			_, err := fmt.Println(cluster.Members[i].Name, "locked")
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}
