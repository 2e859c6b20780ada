// Package raymond is a distributed lock that Go programs embed.
//
// There is no lock server. Each lock has one token, and the processes pass it
// among themselves along a tree, by Raymond's algorithm. A process keeps a token
// while it uses it and nobody else asks, so locking again costs no message.
//
//	node, err := raymond.Start(raymond.Config{Name: "a", Cluster: cluster})
//	...
//	err = node.NewMutex("ledger").Do(ctx, func(ctx context.Context, fence uint64) error {
//		return write(ctx, fence)
//	})
//
// # Members, voters and guests
//
// The processes that a [Cluster] lists are its members. Each calls [Start] with
// that same Cluster, and keeps running. Any other process can lock as a guest,
// through [Config.Join]. [Node.Reconfigure] changes the members while locks are held.
//
// A few members are also voters. A process may hold locks only while a majority of
// them keeps renewing its lease, which lasts 3 s by default. When a process dies or
// is cut off, its lease runs out and its locks pass to others. If it is a member,
// another one stands in at its place in the tree, which is called its seat.
//
// # Guarantees
//
// At most one process holds a lock at a time. A process that crashes or is cut off
// loses its hold before the next one gets it. This assumes that no monotonic clock
// runs more than 1.1 times as fast as another, that no voter is started twice, and
// that members of one [Cluster.Generation] have the same Cluster. Changes assume a
// little more unless the voters have a [Config.StateDir].
//
// A process that was paused may act before it sees that its hold is lost.
// [Mutex.Fence] gives it a number by which the resource can refuse it.
//
// When members die, the processes that reach a majority of voters keep the locks
// they hold, and lock again within the lease plus half a second.
//
// In the repository, docs/concepts.md explains the terms, docs/recipes.md has code
// to copy, and docs/guarantees.md has the details.
package raymond
