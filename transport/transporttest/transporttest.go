// Package transporttest checks an implementation of [transport.Transport]
// against its contract.
//
// The checks repeat frames until they arrive, as a node does, so a transport
// that loses, repeats or reorders some of them passes. Run them with -race.
// [Run] is for every transport, [RunPeerSetter] for those with SetPeers, and
// [RunJoiner] for those with Join.
package transporttest

import (
	"testing"

	"github.com/raymond/raymond/transport"
)

// A Network sets up a fresh cluster of the given members for one check, and
// returns a function that makes an unopened transport for one of them. That is
// called again, after Close, to restart a member. The checks close what they make.
type Network func(t *testing.T, members []string) func(member string) transport.Transport

// Run runs every check as a subtest of t, one after another.
func Run(t *testing.T, network Network) {
	t.Helper()
	for _, check := range []struct {
		name string
		run  func(*cluster)
	}{
		{"EveryPairAndLane", everyPairAndLane},
		{"FrameSizes", frameSizes},
		{"ConcurrentSendersReuseBuffers", concurrentSendersReuseBuffers},
		{"ReceiverMaySend", receiverMaySend},
		{"LateStart", lateStart},
		{"Restarts", restarts},
		{"StalledReceiverBlocksNothing", stalledReceiverBlocksNothing},
		{"AbsentPeersBlockNothing", absentPeersBlockNothing},
		{"CloseEndsDelivery", closeEndsDelivery},
		{"CloseWithoutOpen", closeWithoutOpen},
	} {
		t.Run(check.name, func(t *testing.T) {
			check.run(&cluster{t: t, transport: network(t, []string{"a", "b", "c"})})
		})
	}
}
