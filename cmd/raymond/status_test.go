package main

import (
	"slices"
	"strings"
	"testing"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/cmd/raymond/internal/agent"
)

func TestStatusOfATroubledCluster(t *testing.T) {
	got := describeStatus(&agent.Report{
		Status: raymond.Status{
			Member:   "b",
			Problems: []string{"peer \x1b[2J differs"},
			Seats: []raymond.SeatStatus{
				{Name: "a", Occupant: "b", State: "recovering"},
				{Name: "b", Parent: "a", Occupant: "b", State: "serving"},
				{Name: "c\n", Parent: "a", State: "vacant"},
				{Name: "d", Parent: "b", Occupant: "d", State: "occupied"},
				{Name: "e", Parent: "b", Occupant: "d", State: "occupied"},
			},
			Voters: []raymond.VoterStatus{{Name: "a", State: "unreachable"}, {Name: "b", State: "voting"}, {Name: "d", State: "starting"}},
			Links:  []raymond.LinkStatus{{From: "a", To: "c\n"}, {From: "b", To: "d", Up: true, Via: "e"}, {From: "b", To: "e", Up: true}, {From: "b", To: "a", Up: true}},
		},
		Locks: []agent.LockReport{
			{LockStatus: raymond.LockStatus{Name: "x", Seat: "a"}},
			{LockStatus: raymond.LockStatus{Name: "x", Seat: "b", Holder: "a", Asked: true, Lost: true, Queue: []string{"d", "b"}}},
		},
		Clients: []agent.Client{{Name: "x", PID: 7, Command: "sh -c a\nb"}},
	}, "")
	const want = `unnamed cluster, member b: not ready
problem: peer \x1b[2J differs

a  (voter unreachable, b stands in, recovering)
├── b  (this member, voter)
│   ├── d  (voter starting, link from b up via e)
│   └── e  (down, d stands in, link from b to d up)
└── "c\n"  (vacant, link from a down)

lock x
  at a: recovering
  at b: token toward a, lost but not yet unlocked, requested, queue d b
  waiting here: pid 7: sh -c a\nb
`
	if got != want {
		t.Errorf("got:\n%s\nwant:\n%s", got, want)
	}
}

func TestStatusOfAChangingClusterWithManyGuests(t *testing.T) {
	status := raymond.Status{
		Member: "a", Ready: true, Generation: 3, Change: "generation 4 is not in force yet",
		Seats: []raymond.SeatStatus{{Name: "a"}}, GuestCount: 21,
		Guests: slices.Repeat([]raymond.GuestStatus{{Name: "g\x1b", ID: "01"}}, 22),
	}
	want := `unnamed cluster, member a: ready
generation 3
change: generation 4 is not in force yet

a  (this member)

22 guests
` + strings.Repeat(`  "g\x1b"  (01)`+"\n", 20) + "  and 2 more; --json lists all\n"
	if got := describeStatus(&agent.Report{Status: status}, ""); got != want {
		t.Errorf("got:\n%s\nwant:\n%s", got, want)
	}
	status.Problems = []string{"this member waits to be added: " + status.Change}
	if got := describeStatus(&agent.Report{Status: status}, ""); strings.Count(got, status.Change) != 1 {
		t.Errorf("the change is not told once:\n%s", got)
	}
}

func TestStatusOfALockWithManyReaders(t *testing.T) {
	reader := agent.HoldReport{
		ID: "1-2", Kind: raymond.HoldRead, Fence: 5, AgeSeconds: 61.5, Note: "a b",
		Process: agent.ProcessReport{Name: "vm", ID: "0123456789abcdef", Host: "h", PID: 7},
	}
	var got strings.Builder
	describeHolds(&got, &agent.Report{
		Lock:  new(agent.Inquiry),
		Found: &agent.Found{Readers: 2000, Waiting: 1, Holds: slices.Repeat([]agent.HoldReport{reader}, 21)},
	}, "doc")
	want := "\nlock doc\n  held by readers\n" +
		strings.Repeat(`  reader: vm/01234567 on h, pid 7, for 1m1s, fence 5, id 1-2, note "a b"`+"\n", 20) +
		"  and 1981 more; raymond holds lists all\n"
	if got.String() != want {
		t.Errorf("got:\n%s\nwant:\n%s", &got, want)
	}
}
