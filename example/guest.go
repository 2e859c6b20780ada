package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"os"
	"strings"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/example/internal/ledger"
)

// dropIn makes one deposit as a guest, a process that no cluster file lists, and
// prints the entry.
func dropIn(ctx context.Context, args []string) (err error) {
	flags := flag.NewFlagSet("example guest", flag.ExitOnError)
	join := flags.String("join", "127.0.0.1:7001", "the `addresses` of one or more members, with commas")
	ledgerPath := flags.String("ledger", "ledger.jsonl", "the shared ledger `file`")
	memo := flags.String("memo", "from a guest", "the entry's `text`")
	if err := flags.Parse(args); err != nil {
		return err
	}

	book, err := ledger.Open(*ledgerPath)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, book.Close()) }()

	// A guest needs no name, port or cluster file. From here on it is like a member.
	node, err := raymond.Start(raymond.Config{Join: strings.Split(*join, ",")})
	if err != nil {
		return err
	}
	// Close hands the lock's token back. Without it, the next writer would wait for
	// this guest's lease to run out.
	defer func() { err = errors.Join(err, node.Close()) }()

	ctx, cancel := context.WithTimeout(ctx, 30*time.Second)
	defer cancel()
	s := &service{Mutex: node.NewMutex("ledger"), ledger: book}
	entry, err := s.deposit(ctx, *memo, 0)
	if err != nil {
		return err
	}
	return json.NewEncoder(os.Stdout).Encode(entry)
}
