package raymond_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"sync"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/transport/memory"
)

// Three nodes guard one counter. They share a process and a network in memory
// here; a program gives each Member an Addr, starts one, and sets no Transport.
func Example() {
	cluster := raymond.Cluster{
		Members:    []raymond.Member{{Name: "a"}, {Name: "b"}, {Name: "c"}},
		NoFailover: true, // starts at once, but waits for a member that dies
	}
	network := memory.NewNetwork()

	counter := 0
	var workers sync.WaitGroup
	for _, member := range cluster.Members {
		node, err := raymond.Start(raymond.Config{Name: member.Name, Cluster: cluster, Transport: network.Transport(member.Name)})
		if err != nil {
			panic(err)
		}
		defer node.Close()

		workers.Go(func() {
			m := node.NewMutex("counter")
			for range 100 {
				if err := m.Lock(context.Background()); err != nil {
					log.Fatal(err)
				}
				counter++
				if err := m.Unlock(); err != nil {
					log.Fatal(err)
				}
			}
		})
	}
	workers.Wait()
	fmt.Println(counter)
	// Output: 300
}

// startPair runs the members a and b for the examples.
func startPair() (a, b *raymond.Node) {
	cluster := raymond.Cluster{Members: []raymond.Member{{Name: "a"}, {Name: "b"}}, NoFailover: true}
	network := memory.NewNetwork()
	start := func(name string) *raymond.Node {
		node, err := raymond.Start(raymond.Config{
			Name: name, Cluster: cluster, Transport: network.Transport(name), Logger: slog.New(slog.DiscardHandler),
		})
		if err != nil {
			panic(err)
		}
		return node
	}
	return start("a"), start("b")
}

// The resource refuses a write whose fence is below one it has seen, such as a
// write that was delayed until after its hold.
func ExampleMutex_Do() {
	a, b := startPair()
	defer a.Close()
	defer b.Close()

	var highest uint64
	write := func(_ context.Context, fence uint64) error {
		if fence < highest {
			return errors.New("stale fence")
		}
		highest = fence
		return nil
	}

	ctx := context.Background()
	fmt.Println("a:", a.NewMutex("ledger").Do(ctx, write))
	delayed := highest
	fmt.Println("b:", b.NewMutex("ledger").Do(ctx, write))
	fmt.Println("a, too late:", write(ctx, delayed))
	// Output:
	// a: <nil>
	// b: <nil>
	// a, too late: stale fence
}

func ExampleMutex_Lock() {
	a, b := startPair()
	defer a.Close()
	defer b.Close()

	m := a.NewMutex("report")
	if err := m.Lock(context.Background()); err != nil {
		panic(err)
	}

	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Millisecond)
	defer cancel()
	err := b.NewMutex("report").Lock(ctx)
	fmt.Println("b timed out:", errors.Is(err, context.DeadlineExceeded))
	fmt.Println(m.Unlock())
	fmt.Println(m.Unlock())
	// Output:
	// b timed out: true
	// <nil>
	// raymond: lock is not held
}

func ExampleMutex_TryLock() {
	a, b := startPair()
	defer a.Close()
	defer b.Close()

	ctx := context.Background()
	onA, onB := a.NewMutex("backup"), b.NewMutex("backup")
	fmt.Println(onB.TryLock(ctx))
	fmt.Println(onA.TryLock(ctx))
	fmt.Println(onA.Holder(ctx))
	if err := onB.Unlock(); err != nil {
		panic(err)
	}
	fmt.Println(onA.TryLock(ctx))
	// Output:
	// true <nil>
	// false <nil>
	// b <nil>
	// true <nil>
}

// Every replica calls Lead, and one at a time runs the function.
func ExampleMutex_Lead() {
	a, b := startPair()
	defer a.Close()
	defer b.Close()

	ctx, shutDown := context.WithCancel(context.Background())
	err := b.NewMutex("leader").Lead(ctx, func(ctx context.Context, _ uint64) error {
		fmt.Println("b leads")
		shutDown()
		<-ctx.Done() // a leader works until then
		return nil
	})
	fmt.Println("b has resigned:", err)
	// Output:
	// b leads
	// b has resigned: <nil>
}

// A follower learns where to send its requests.
func ExampleMutex_Watch() {
	a, b := startPair()
	defer a.Close()
	defer b.Close()

	ctx := context.Background()
	for leader, err := range a.NewMutex("leader").Watch(ctx) {
		if err != nil {
			panic(err)
		}
		if leader != "" {
			fmt.Println(leader, "leads")
			break
		}
		fmt.Println("nobody leads")
		if err := b.NewMutex("leader").Lock(ctx); err != nil {
			panic(err)
		}
	}
	// Output:
	// nobody leads
	// b leads
}

// A leader works until its hold's context ends.
func ExampleMutex_Context() {
	a, b := startPair()
	defer b.Close()

	m := a.NewMutex("leader")
	if err := m.Lock(context.Background()); err != nil {
		panic(err)
	}
	leading := m.Context()

	if err := a.Close(); err != nil { // one way to lose a hold
		panic(err)
	}
	<-leading.Done()
	fmt.Println(context.Cause(leading))
	fmt.Println(errors.Is(m.Unlock(), raymond.ErrLost))
	// Output:
	// raymond: lock was lost
	// true
}

func ExampleNode_Status() {
	a, b := startPair()
	defer a.Close()
	defer b.Close()

	if err := b.NewMutex("ledger").Lock(context.Background()); err != nil {
		panic(err)
	}
	for _, status := range []raymond.Status{a.Status(), b.Status()} {
		for _, lock := range status.Locks {
			fmt.Printf("%s: %s is toward %s; in use here: %t\n", status.Member, lock.Name, lock.Holder, lock.Using)
		}
	}
	// Output:
	// a: ledger is toward b; in use here: false
	// b: ledger is toward b; in use here: true
}

// unlock reports a hold that had been lost.
func unlock(hold interface{ Unlock() error }) {
	if err := hold.Unlock(); err != nil {
		fmt.Println(err)
	}
}

// Readers on two nodes are inside together, and keep a writer out.
func ExampleMutex_RLock() {
	a, b := startPair()
	defer a.Close()
	defer b.Close()

	ctx := context.Background()
	for _, node := range []*raymond.Node{a, b} {
		hold, err := node.NewMutex("config").RLock(ctx)
		if err != nil {
			panic(err)
		}
		defer unlock(hold)
	}
	fmt.Println(a.NewMutex("config").TryLock(ctx))
	// Output: false <nil>
}

func ExampleMutex_TryRLock() {
	a, b := startPair()
	defer a.Close()
	defer b.Close()

	ctx := context.Background()
	writer := a.NewMutex("config")
	if err := writer.Lock(ctx); err != nil {
		panic(err)
	}
	defer unlock(writer)

	_, ok, err := b.NewMutex("config").TryRLock(ctx)
	fmt.Println(ok, err)
	// Output: false <nil>
}

// The cluster has two connections to a database, and each permit stands for one.
func ExampleSemaphore() {
	a, b := startPair()
	defer a.Close()
	defer b.Close()

	ctx := context.Background()
	for _, node := range []*raymond.Node{a, b} {
		hold, err := node.NewSemaphore("database", 2).Acquire(ctx)
		if err != nil {
			panic(err)
		}
		defer unlock(hold)
		fmt.Println("using connection", hold.Permit())
	}
	_, ok, err := b.NewSemaphore("database", 2).TryAcquire(ctx)
	fmt.Println("a third:", ok, err)
	// Output:
	// using connection 0
	// using connection 1
	// a third: false <nil>
}

// Transfers in opposite directions name their accounts in opposite orders, and do
// not deadlock.
func ExampleNode_LockAll() {
	a, b := startPair()
	defer a.Close()
	defer b.Close()

	balances := map[string]int{"ann": 100, "bob": 100}
	transfer := func(node *raymond.Node, from, to string, amount int) {
		hold, err := node.LockAll(context.Background(), "account/"+from, "account/"+to)
		if err != nil {
			panic(err)
		}
		defer unlock(hold)
		balances[from] -= amount
		balances[to] += amount
	}
	var transfers sync.WaitGroup
	transfers.Go(func() { transfer(a, "ann", "bob", 30) })
	transfers.Go(func() { transfer(b, "bob", "ann", 10) })
	transfers.Wait()
	fmt.Println(balances)
	// Output: map[ann:80 bob:120]
}
