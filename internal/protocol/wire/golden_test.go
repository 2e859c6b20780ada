package wire

import (
	"bytes"
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
)

// testdata/v1 has a file for each of the samples, and the digest of their
// cluster. Every later release must read them, so they never change, and no
// flag rewrites them.

func demo(t testing.TB) *tree.Tree {
	t.Helper()
	shape, err := tree.New(tree.Spec{Name: "demo", Members: []tree.Member{
		{Name: "a", Voter: true}, {Name: "b", Parent: "a"}, {Name: "c", Parent: "b"},
	}})
	if err != nil {
		t.Fatal(err)
	}
	return shape
}

func golden(t testing.TB, name string) []byte {
	t.Helper()
	content, err := os.ReadFile("testdata/v1/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return content
}

func samples(t testing.TB) map[string]Frame {
	const process, fence = 0xf1e2d3c4b5a69788, 1_800_000_000_000_000_000
	digest, ends := demo(t).Digest(), Ends{FromSeat: 1, ToSeat: 2, From: 1001, To: 70002}
	next := tree.Spec{Name: "demo", Generation: 2, Lease: time.Second, Fanout: 9, Members: []tree.Member{{Name: "a", Addr: "a:1", Voter: true}, {Name: "d"}}}
	data := func(messages ...Message) Frame {
		return Frame{Kind: KindData, Features: Guests, Ends: ends, Data: Data{First: 300, Ack: 7, Messages: messages}}
	}
	laptop := Process{Name: "laptop", ID: process, Host: "vm", PID: 4711, Guest: true}
	ask := func(name string, q Question) Message { return Message{Type: Ask, Lock: name, Call: 27, Question: &q} }
	tell := func(r Reply) Message { return Message{Type: Tell, Lock: "x", Call: 27, Reply: &r} }
	return map[string]Frame{
		"intro": {Kind: KindIntro, Digest: digest, Process: process, Intro: Intro{
			Oldest: 1, Newest: 2, Reply: true, Known: 5, Definition: demo(t).Definition,
		}},
		"intro-brief": {Kind: KindIntro, Digest: 9, Process: process, Intro: Intro{
			Oldest: 1, Newest: 1, Definition: tree.Definition{Lease: 200 * time.Millisecond, NoFailover: true},
		}},
		"hello":     {Kind: KindHello, Digest: digest, Process: process, Ends: ends, Hello: Hello{Challenge: 11, Echo: 12, Heard: 3}},
		"retired":   {Kind: KindRetired, Digest: digest, Process: process, Features: Guests, Ends: ends},
		"ack":       data(),
		"request":   data(Message{Type: Request, Lock: "job/\xff"}),
		"privilege": data(Message{Type: Privilege, Lock: "x", Fence: fence}, Message{Type: Request, Lock: "x"}),
		"home":      data(Message{Type: Home, Lock: "x", Fence: MaxFence}),
		"restart":   data(Message{Type: Restart}),
		"advise": data(Message{Type: Advice, Lock: "x", Below: true}, Message{Type: Advice, Lock: "y", Asked: true},
			Message{Type: Advised, Fence: fence}),
		"try":     data(Message{Type: Try, Lock: "x", Call: 21, Origin: 2, Hops: 12}),
		"inquiry": data(Message{Type: Inquiry, Lock: "x", Call: 22, Origin: 1, Hops: 300}),
		"answer": data(Message{Type: Answer, Lock: "x", Call: 21, Origin: 2, Holder: 0},
			Message{Type: Answer, Lock: "y", Call: 22, Origin: 1, Holder: tree.None}),
		"relay": {Kind: KindRelay, Digest: digest, Process: process, Relay: Relay{
			From: 1, To: 2, Control: true, Frame: golden(t, "retired.msgpack"),
		}},
		"renewal": {Kind: KindRenewal, Digest: digest, Process: process, Renewal: Renewal{
			Attempt: 4, Sent: 1500 * time.Millisecond, Echo: 31, Ceiling: fence, Wants: true,
			Claims: []Claim{{Seat: 1, ID: 41}, {Seat: 2, ID: 42}}, Releases: []Claim{{Seat: 0, ID: 43}},
		}},
		"vote": {Kind: KindVote, Digest: digest, Process: process, Vote: Vote{
			To: 51, Attempt: 4, Sent: 1500 * time.Millisecond, Stamp: 32, Silent: true, Highest: fence + 1, Recorded: fence,
			Grants: []Claim{{Seat: 1, ID: 41}},
			Views:  []View{{Seat: 0, By: tree.None, Rank: 3, Wanted: true}, {Seat: 1, By: 1}},
			Absent: []View{{Seat: 2, By: 0}}, Outdated: tree.None,
		}},

		// These are as 50b2b83 sends them. Those above are as the first release does.
		"hello-stuck": {Kind: KindHello, Digest: digest, Process: process, Features: Guests, Ends: ends, Hello: Hello{Challenge: 11, Heard: 1, Stuck: true}},
		"intro-appended": {Kind: KindIntro, Digest: 9, Process: process, Features: Guests, Intro: Intro{
			Oldest: 1, Newest: 1, Definition: tree.Definition{Generation: 7, Lease: time.Second},
		}},
		"relay-appended": {Kind: KindRelay, Digest: digest, Process: process, Features: Guests, Relay: Relay{
			From: 3, Frame: golden(t, "ack.msgpack"), Guest: process,
		}},
		"renewal-appended": {Kind: KindRenewal, Digest: digest, Process: process, Features: Guests, Renewal: Renewal{
			Attempt: 4, Claims: []Claim{{Seat: 3, ID: 41}}, Label: "laptop", Census: Census{Since: 30, Suspects: []uint64{61, 62}},
		}},
		"vote-appended": {Kind: KindVote, Digest: digest, Process: process, Features: Guests, Vote: Vote{
			To: 51, Stamp: 32, Highest: fence, Recorded: fence,
			Durable: true, Wait: 3 * time.Second, Freed: []Claim{{Seat: 2, ID: 42}},
			Outdated: 2, Guests: 300, Present: []uint64{61}, Ended: []uint64{62, 63}, Retired: true,
		}},
		"report": {Kind: KindReport, Digest: digest, Process: process, Features: Guests, Report: Report{
			Cluster: "demo", Ask: true, Stamp: 71, Echo: 72, Current: DefinitionID{Digest: digest}, Floor: fence, HasServed: true,
			File: DefinitionID{3, 73}, Next: DefinitionID{2, 74}, Sealed: true, Retired: true, Ceiling: fence + 1,
			Specs: []tree.Spec{demo(t).Spec(), next},
		}},
		"ballot": {Kind: KindBallot, Digest: digest, Process: process, Features: Guests, Ballot: Ballot{
			Step: Promise, Base: digest, Number: 2<<32 | 81, Agrees: true, Highest: 1 << 32, Prior: 1<<32 | 82, Reason: "not yet",
			Specs: []tree.Spec{next},
		}},

		// 50b2b83 reads these, and ignores the fields that were appended.
		"report-appended": {Kind: KindReport, Digest: digest, Process: process, Features: Guests | Pledges, Report: Report{
			Cluster: "demo", Echo: 72, Current: DefinitionID{Digest: digest}, File: DefinitionID{3, 73}, Ceiling: fence,
			Abstains: true, Unstored: true, Backs: []DefinitionID{{4, 75}, {3, 73}}, Offer: DefinitionID{3, 73}, Wait: 2 * time.Second,
		}},
		"ballot-appended": {Kind: KindBallot, Digest: digest, Process: process, Features: Guests | Pledges, Ballot: Ballot{
			Step: Promise, Base: digest, Number: 2<<32 | 81, Ready: true, OldFile: true,
		}},

		"hello-features": {Kind: KindHello, Digest: digest, Process: process, Features: Guests | Pledges | FeatureList, Ends: ends, Hello: Hello{Challenge: 11}},
		"renewal-age": {Kind: KindRenewal, Digest: digest, Process: process, Features: Guests | Pledges | FeatureList | HoldAges, Renewal: Renewal{
			Attempt: 4, Claims: []Claim{{Seat: 3, ID: 41}}, Label: "laptop", OldestHold: 90 * time.Minute,
		}},

		"answer-guest": data(Message{Type: Answer, Lock: "x", Call: 23, Origin: GuestOrigin + 5, Holder: 0, Guest: "laptop"}),
		"shares": data(Message{Type: Read, Lock: "x"}, Message{Type: Share, Lock: "x", Fence: fence},
			Message{Type: Cede, Lock: "y", Fence: fence + 1}, Message{Type: Recall, Lock: "x"}, Message{Type: Resume, Lock: "x"},
			Message{Type: Return, Lock: "x"}, Message{Type: Retract, Lock: "x"}),
		"permits": data(Message{Type: Want, Lock: "s", Permits: MaxPermits}, Message{Type: Unwant, Lock: "s", Permits: 1},
			Message{Type: Grant, Lock: "s", Permit: MaxPermits - 1, Fence: fence}, Message{Type: Refuse, Lock: "s", Permits: 3},
			Message{Type: Free, Lock: "s", Permit: 2}),
		"more-probes": data(Message{Type: TryRead, Lock: "x", Call: 24, Origin: 1, Hops: 12},
			Message{Type: Doubt, Lock: "x", Origin: 2, Hops: 11}, Message{Type: Seek, Lock: "x", Call: 25, Hops: 10},
			Message{Type: TryPermit, Lock: "s", Call: 26, Origin: GuestOrigin, Hops: 12}, Message{Type: Tour, Lock: "s", Call: 26, Hops: 32}),
		"visit": data(Message{Type: Visit, Lock: "x", Fence: fence}),
		"loans": data(Message{Type: Loan, Lock: "x", Permit: NoPermit, Fence: fence}, Message{Type: Loan, Lock: "s", Permit: 7},
			Message{Type: Advised, Fence: fence}),

		// 50b2b83 is never sent these.
		"asks": data(
			ask("x", Question{Topic: AboutWriter, Seen: HoldKey(process, 9), Standing: true}),
			ask("x", Question{Topic: AboutUser, Seen: Nobody, Outward: true}), ask("x", Question{Topic: AboutRival}),
			ask("s", Question{Topic: AboutPermit, Permit: MaxPermits - 1}), ask("s", Question{Topic: AboutAnyPermit}),
			ask("s", Question{Topic: AboutFull, Limit: 32}),
			ask("b", Question{Topic: AboutCalls, From: 300, Limit: 1024, Prefix: "job/"}), ask("a", Question{Topic: AboutGuests, From: process}),
			ask("b", Question{Topic: AboutEviction, Hold: HoldID{Process: process, Slot: 3, Serial: 9}, By: laptop}),
			Message{Type: Unask, Lock: "x", Call: 27}),
		"tells": data(
			tell(Reply{Unsure: true}), tell(Reply{Outdated: "c"}), tell(Reply{Guests: []uint64{61, process}, Next: process}),
			tell(Reply{Held: true, Process: laptop, Next: 300, Holds: []Hold{
				{Slot: 3, Serial: 9, Name: "s", Kind: PermitHold, Permit: 2, Evicted: true, Note: "\xff", Fence: fence, Age: time.Minute},
				{Name: "x", Kind: ReadHold, Waiting: true},
			}})),
	}
}

func TestVersion1Frames(t *testing.T) {
	for name, frame := range samples(t) {
		t.Run(name, func(t *testing.T) {
			want := golden(t, name+".msgpack")
			wantDecoded(t, want, frame)
			if got := NewEncoder().Encode(&frame); !bytes.Equal(got, want) {
				t.Errorf("encoded as %x, want %x", got, want)
			}
		})
	}
}

func TestVersion1Digest(t *testing.T) {
	if got, want := fmt.Sprintf("%016x\n", demo(t).Digest()), string(golden(t, "digest.txt")); got != want {
		t.Errorf("the digest is %q, want %q", got, want)
	}
}

func TestSamplesCoverEveryKindAndType(t *testing.T) {
	seenKinds, seenTypes := map[Kind]bool{}, map[Type]bool{}
	for _, frame := range samples(t) {
		seenKinds[frame.Kind] = true
		for _, m := range frame.Data.Messages {
			seenTypes[m.Type] = true
		}
	}
	if len(seenKinds) != int(kinds) || len(seenTypes) != int(Types) {
		t.Errorf("the samples have only the kinds %v and the types %v", seenKinds, seenTypes)
	}
}

func TestEveryAdditionIsOfASupportedFeature(t *testing.T) {
	for kind, groups := range additions {
		for _, a := range groups {
			if !Supported.Has(a.feature) {
				t.Errorf("kind %d has fields of feature %b, which are never sent", kind, a.feature)
			}
		}
	}
}

func TestFeaturesOfALaterReleaseAreKept(t *testing.T) {
	frame := samples(t)["hello-features"]
	frame.Features |= 1 << 40
	wantDecoded(t, NewEncoder().Encode(&frame), frame)
}

func TestAFeatureWhoseFieldIsMissingDoesNotCount(t *testing.T) {
	frame := samples(t)["renewal-age"]
	values := generic(t, NewEncoder().Encode(&frame))
	frame.Features, frame.Renewal.OldestHold = frame.Features&^HoldAges, 0
	wantDecoded(t, pack(t, values[:len(values)-1]), frame)
}

// meetsTerms is the position of that field in a Vote.
const meetsTerms = 19

func TestAVoteBesideTheFirstReleaseGrantsNothing(t *testing.T) {
	for outdated, silent := range map[int]bool{tree.None: false, 2: true} {
		frame := samples(t)["vote-appended"]
		frame.Vote.Grants, frame.Vote.Outdated = []Claim{{Seat: 1, ID: 41}}, outdated
		values := generic(t, NewEncoder().Encode(&frame))
		values[meetsTerms] = false
		frame.Vote.Grants, frame.Vote.Silent = nil, silent
		wantDecoded(t, pack(t, values), frame)
	}
}

// A voter of 50b2b83 agrees to a guest's terms only once the guest claims, and a guest claims
// nothing of a silent voter.
func TestAVoteBesideTheFirstReleaseIsNotSilentToAGuest(t *testing.T) {
	frame := samples(t)["vote-appended"]
	asGuest := demo(t).WithGuest("g")
	frame.Vote.Grants = []Claim{{Seat: asGuest.GuestSeat(), ID: 41}}
	frame.Vote.Views = []View{{Seat: asGuest.Root()}, {Seat: asGuest.GuestSeat(), By: tree.None}}
	values := generic(t, NewEncoder().Encode(&frame))
	values[meetsTerms] = false
	got, err := NewDecoder(asGuest).Decode(pack(t, values))
	if err != nil || got.Vote.Silent || len(got.Vote.Grants) > 0 {
		t.Errorf("the guest reads %+v, %v", got.Vote, err)
	}
}
