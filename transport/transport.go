// Package transport defines how raymond nodes exchange frames.
//
// Most programs never import it: a node uses package memberlist unless told
// otherwise. Package memory connects nodes inside one process, and package
// transporttest checks an implementation against the contract on [Transport].
package transport

// MaxFrame is the size in bytes of the largest frame a node sends. A transport
// must carry frames up to this size and may drop larger ones.
const MaxFrame = 1 << 20

// A Lane is a class of traffic.
type Lane uint8

const (
	// Control frames keep leases and links alive. They must not wait behind
	// Data frames, or a busy node would lose its locks.
	Control Lane = iota
	// Data frames carry requests, tokens and advice, at times megabytes of them.
	Data
)

// A Transport carries frames between the members of one cluster, on behalf of
// one of them.
//
// Delivery is best effort. Frames may be lost, repeated, delayed and reordered:
// the node numbers and repeats what matters. A transport does promise that
//
//   - a frame arrives whole and unchanged, or not at all;
//   - it is attributed to the member that sent it; and
//   - while two members can reach each other, a frame sent again and again
//     arrives, however long they were apart and whichever of them restarted.
type Transport interface {
	// Open starts delivery to r. It is called once, before Send, and waits for
	// no peer.
	Open(r Receiver) error

	// Send offers a frame to the named member, which is never the sender. It is
	// safe for concurrent use, never waits for the network and does not keep
	// frame after it returns. It drops what it cannot queue in bounded memory,
	// and everything after Close.
	Send(to string, lane Lane, frame []byte)

	// Close makes a brief attempt to deliver what is queued, then frees every
	// port and goroutine. The Receiver is not called once it has returned. It
	// may be called again, and without Open.
	Close() error
}

// A PeerSetter is a Transport that follows changes of the cluster's members. The
// interface is optional: a transport without it can carry a change if it reaches
// the new names by other means.
//
// A stranger is a process that may talk to the cluster but is not among this
// transport's peers, such as a new member that started first, or a removed one
// that came back. A PeerSetter delivers a stranger's frames, and Send reaches
// the stranger for as long as it sends a frame each second. It may turn
// strangers away when it has 256.
type PeerSetter interface {
	// SetPeers replaces the set of peers. addrs gives each one's address by its
	// name; an entry for the transport's own member is ignored. Send reaches the
	// new peers from then on, and a peer that is left out becomes a stranger.
	//
	// It may be called at any time after Open, also from the Receiver and during
	// Send, and does nothing after Close. It never waits for the network or the
	// Receiver, and does not keep addrs.
	SetPeers(addrs map[string]string)
}

// GuestPrefix begins the name of every guest: a process that locks without being
// a member. The rest is 16 hex digits that the guest's node draws. Members' names
// are valid UTF-8, which this is not, so the two never clash.
const GuestPrefix = "\xff"

// A Joiner is a Transport that can serve a guest. The interface is optional.
//
// A guest knows at first only its seeds: addresses at which members may answer.
// Send to the empty name goes to a member that answers at a seed, and to others in
// turn if it is repeated. Frames arrive under their senders' real names. Send
// reaches by name a member that has answered, and those given to SetPeers. A
// Hint for the empty name says why no seed answers.
//
// On a member, a Joiner needs no setting. It delivers each guest's frames under
// the guest's name, and Send reaches the guest for as long as it sends that
// member a frame each second. It may turn guests away when it has over 4,096.
type Joiner interface {
	PeerSetter

	// Join makes the transport that of the named guest. It is called once, before
	// Open. It checks the form of the seeds, waits for none and does not keep them.
	Join(name string, seeds []string) error
}

// A Receiver is the node's side of a Transport. Its methods may be called from
// many goroutines at once, and may call Send before they return.
type Receiver interface {
	// Receive hands over a frame, which is valid only during the call.
	Receive(from string, frame []byte)

	// Hint reports a fresh connection to a peer (err is nil), so that the node
	// repeats what was lost without delay, or why the peer cannot be reached,
	// which the node shows to its operator. A transport need not give hints.
	Hint(peer string, err error)
}
