// Package raymond is a distributed lock that Go programs embed.
//
// There is no lock server. Each process calls [Start] with the same [Cluster],
// and the processes pass one token per lock along a fixed tree, by Raymond's
// algorithm. A process keeps a token until another asks for it, so locking
// again costs no message.
//
//	node, err := raymond.Start(raymond.Config{Name: "a", Cluster: cluster})
//	...
//	err = node.NewMutex("ledger").Do(ctx, func(ctx context.Context, fence uint64) error {
//		return write(ctx, fence)
//	})
//
// # Guarantees
//
// Exclusion: two nodes never hold one name with neither hold lost, whatever
// crashes, pauses or partitions occur. This assumes that no monotonic clock runs
// more than 1.1 times as fast as another, that no voter's name runs twice at
// once, and that all running members have the same Cluster.
//
// Fencing: a process that was paused may act before it sees that its hold is
// lost. [Mutex.Fence] gives it a number by which the resource can refuse it.
//
// Failover: when members die, those that reach a majority of voters lock again
// within the lease plus half a second, and keep the locks they hold.
//
// The file docs/guarantees.md has the details.
package raymond
