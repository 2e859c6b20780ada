package raymond

// Status is one node's view of its cluster, meant for people and
// their tools. It marshals to JSON, and later releases may add fields.
type Status struct {
	Cluster string `json:"cluster"`
	Member  string `json:"member"` // this node's name, or its label if it is a guest
	Guest   bool   `json:"guest,omitempty"`

	// Generation is that of the definition in force. Change says in words what a
	// higher one that has been proposed is waiting for.
	Generation uint64 `json:"generation,omitempty"`
	Change     string `json:"change,omitempty"`

	// Ready is whether [Node.Ready] would return nil at once.
	Ready bool `json:"ready"`

	// Problems says in words what stands in the way of locking, or may: no
	// majority, a link that is down, a peer with another definition.
	Problems []string `json:"problems,omitempty"`

	Seats  []SeatStatus  `json:"seats"`            // every seat, in list order
	Voters []VoterStatus `json:"voters,omitempty"` // none with NoFailover
	Links  []LinkStatus  `json:"links,omitempty"`  // the edges of the seats this node occupies
	Locks  []LockStatus  `json:"locks,omitempty"`  // sorted by name

	Semaphores []SemaphoreStatus `json:"semaphores,omitempty"` // sorted by name

	// GuestCount is how many guests the cluster has. Only a voter knows who they
	// are, and lists them in order of arrival.
	GuestCount int           `json:"guest_count,omitempty"`
	Guests     []GuestStatus `json:"guests,omitempty"`

	// SecretCount is how many secrets this node has. SecretDifferences lists the peers
	// connected to it whose secrets differ. All running nodes are connected to a voter.
	SecretCount       int                `json:"secret_count,omitempty"`
	SecretDifferences []SecretDifference `json:"secret_differences,omitempty"`
}

// GuestStatus describes one guest.
type GuestStatus struct {
	Name string `json:"name"` // its label, which others may have too
	ID   string `json:"id"`   // drawn at its start
}

// SeatStatus describes one place in the tree.
type SeatStatus struct {
	Name   string `json:"name"`
	Parent string `json:"parent,omitempty"`

	// Occupant is the member in the seat as far as this node knows. If it is not
	// Name, it is a stand-in. It is empty if the seat is vacant or unknown.
	Occupant string `json:"occupant,omitempty"`

	// State is "serving" or "recovering" for a seat this node occupies, and
	// otherwise "occupied", "vacant" or "unknown".
	State string `json:"state"`
}

// VoterStatus describes one voter.
type VoterStatus struct {
	Name string `json:"name"`

	// State is "voting", "starting" (it answers but does not vote yet) or
	// "unreachable". It is "unknown" on a member that takes no part in the cluster,
	// such as one that waits to be added or has been removed.
	State string `json:"state"`
}

// LinkStatus describes the edge from a seat this node occupies to an adjacent one.
type LinkStatus struct {
	From string `json:"from"`
	To   string `json:"to"`
	Up   bool   `json:"up"`

	// Via names the voter that relays the link while the direct path is cut.
	Via string `json:"via,omitempty"`
}

// LockStatus is the state of one lock at a seat this node occupies. A lock that
// is not listed is not in use here, and its token lies toward the root.
type LockStatus struct {
	Name string `json:"name"`
	Seat string `json:"seat"`

	// Holder is the direction of the token: Seat if it is here, or else the
	// neighbour beyond which it lies. It is empty until the seat is recovered.
	// [Mutex.Holder] finds the member that is inside.
	Holder string `json:"holder,omitempty"`

	Queue   []string `json:"queue,omitempty"` // who gets the token from this seat, in order
	Asked   bool     `json:"asked"`           // a request has gone to Holder
	Using   bool     `json:"using"`           // a goroutine of this node holds the lock exclusively
	Lost    bool     `json:"lost"`            // a lost hold awaits its Unlock
	Waiters int      `json:"waiters"`         // goroutines of this node that wait

	Readers        int      `json:"readers,omitempty"`         // goroutines of this node that hold the lock shared
	WaitingReaders int      `json:"waiting_readers,omitempty"` // how many of Waiters wait to read
	Share          bool     `json:"share,omitempty"`           // the seat may admit readers without the token
	SharedWith     []string `json:"shared_with,omitempty"`     // the neighbours that it has lent a share
}

// SemaphoreStatus is the state of one semaphore at a seat this node occupies. One
// that is not listed is not in use at that seat or below it.
type SemaphoreStatus struct {
	Name string `json:"name"`
	Seat string `json:"seat"`

	Permits int `json:"permits"` // the size that callers gave; 0 if none has asked since the seat recovered
	Taken   int `json:"taken"`   // permits at this seat or below it; at the root, all that are not free
	Held    int `json:"held"`    // by goroutines of this node
	Lost    int `json:"lost"`    // lost holds that await their Unlock
	Waiters int `json:"waiters"` // goroutines of this node that wait
}
