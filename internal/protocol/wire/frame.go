// Package wire defines the frames that nodes exchange and their msgpack
// encoding. docs/wire.md describes the format.
package wire

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
)

// Version is the wire version this release speaks.
const Version = 1

// A Kind tells frames apart. The numbers are part of the format.
type Kind uint8

// The kinds of frame.
const (
	KindIntro Kind = iota
	KindHello
	KindRetired
	KindData
	KindRelay
	KindRenewal
	KindVote
	KindReport
	KindBallot
	kinds
)

// A Frame is one unit of transport. Only the body that Kind names is in use.
type Frame struct {
	Kind Kind

	// Digest identifies the sender's cluster definition and Process its run.
	// Data frames have neither: their session vouches for both.
	Digest  uint64
	Process uint64

	Features Features // of the sender

	Intro   Intro
	Ends    Ends // of Hello, Retired and Data
	Hello   Hello
	Data    Data
	Relay   Relay
	Renewal Renewal
	Vote    Vote
	Report  Report
	Ballot  Ballot
}

// NamesSender reports whether Process is that of the process from which the frame arrives.
// A Data frame has none, and a Relay has that of its origin.
func (f *Frame) NamesSender() bool { return f.Kind != KindData && f.Kind != KindRelay }

// An Intro lets two members compare definitions and wire versions. Its layout
// is the same in every version.
type Intro struct {
	Oldest, Newest uint64 // the wire versions the sender speaks
	Reply          bool   // an Intro that is not a reply asks for one
	Known          uint64 // the addressee's digest, if the sender has its Seats

	// Seats is empty unless the addressee differs and does not know them yet. Generation
	// is appended.
	Definition tree.Definition
}

// Ends names an edge and the occupants at its ends.
type Ends struct {
	FromSeat, ToSeat int
	From, To         uint64 // To is 0 while the sender has no session
}

// A Hello opens a session, and then is its heartbeat.
type Hello struct {
	Challenge uint64
	Echo      uint64 // the addressee's challenge, in a reply
	Heard     uint64 // the paths by which the sender hears the addressee
	Stuck     bool   // the sender's messages do not get through; appended
}

// Data carries consecutive messages of a session.
type Data struct {
	First    uint64 // the number of Messages[0], counted from 0
	Ack      uint64 // how many messages the sender has received in order
	Messages []Message
}

// A Relay wraps a link's frame for the way through a voter.
type Relay struct {
	From, To int  // members
	Control  bool // the lane
	Frame    []byte
	Guest    uint64 // the process that the guests' seat stands for in From or To; appended
}

// A Claim is one attempt to occupy a seat. Its ID is the occupant's id on links.
type Claim struct {
	Seat int
	ID   uint64
}

// A Renewal is everything a member asks of a voter.
type Renewal struct {
	Attempt  uint64        // counts from 1
	Sent     time.Duration // on the member's clock
	Echo     uint64        // the Stamp of the voter's latest Vote
	Ceiling  uint64        // the fence ceiling to record
	Wants    bool          // the member reaches a majority and lacks its seat
	Claims   []Claim
	Releases []Claim

	// The rest is appended.

	Label  string // a guest's name for people
	Census Census

	OldestHold time.Duration // the age of the sender's oldest hold that awaits its Unlock, or 0
}

// A Census asks a voter which guests have had its promise since it sent a Stamp.
type Census struct {
	Since    uint64   // 0 asks nothing
	Suspects []uint64 // the processes asked about; none means all
}

// A Vote answers a Renewal, or brings news unasked.
type Vote struct {
	To       uint64        // the addressee's Process
	Attempt  uint64        // the Attempt of the Renewal that it answers; 0 in news
	Sent     time.Duration // the Sent of the Renewal that it answers
	Stamp    uint64        // the voter's time plus a random offset, for Renewals to echo
	Silent   bool          // the voter grants nothing yet
	Clash    bool          // the voter hears two processes under the addressee's name
	Highest  uint64        // the highest ceiling the voter knows
	Recorded uint64        // the highest ceiling it would still know after a restart
	Grants   []Claim
	Views    []View // the addressee's seats and their neighbours, by seat
	Absent   []View // the first MaxAbsent seats that their member is not in

	// The rest is appended.

	Durable     bool          // Highest has survived every restart of the voter
	DiskFailing bool          // the voter cannot record a higher ceiling for long
	Wait        time.Duration // the addressee should leave its seat to a stand-in so long
	Freed       []Claim       // releases that lately freed the seats in Views

	// Outdated is a member that the voter hears running the first release, or tree.None.
	// Only a voter of 50b2b83 names one.
	Outdated int

	Guests  int      // how many guests the voter has promises to
	Present []uint64 // the answer to the Census
	Ended   []uint64 // for the root's occupant: guests whose promise has just ended

	Retired bool // the voter promises nothing new, and answers no Census
}

// MaxAbsent limits [Vote.Absent].
const MaxAbsent = 64

// A View is what a voter knows of one seat.
type View struct {
	Seat   int
	By     int  // the member it is promised to, or tree.None
	Rank   int  // if vacant: how many others should stand in before the addressee
	Wanted bool // its member is asking for it; in Absent, its member left by failing
}
