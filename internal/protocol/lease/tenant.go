package lease

import (
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/fence"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// TenantHost is a Tenant's process.
type TenantHost interface {
	// SendRenewal sends r, which it must not keep.
	SendRenewal(member int, r *wire.Renewal)

	// Occupy starts an occupancy.
	Occupy(seat int, id uint64)

	// Vacate ends an occupancy, and reports whether a hold on it is still open.
	Vacate(seat int) (holdOpen bool)

	// HoldOpen reports whether the process has a hold.
	HoldOpen() bool

	// Recovering reports whether an occupancy has yet to serve.
	Recovering(seat int) bool

	// Admitted reports whether the process may take part in the cluster.
	Admitted() bool

	// Wall returns the wall clock in nanoseconds.
	Wall() uint64

	// Random returns a random number other than 0.
	Random() uint64
}

// A Tenant obtains and renews the leases of one process.
type Tenant struct {
	tree   *tree.Tree
	pace   *tree.Tree // whose lease and beat it goes by
	self   int
	host   TenantHost
	fences *fence.Counter

	claims   []*claim
	bySeat   map[int]*claim
	expiry   time.Duration // the earliest deadline of an occupancy
	releases []release

	panel   []voterState
	highest uint64 // the highest ceiling that any voter has reported

	attempt    uint64
	renewedAt  time.Duration
	renewAt    time.Duration
	wants      bool
	steadiness steadiness
	unfit      bool // it must occupy no seat
	scope      Scope
	frozen     bool

	census *Census

	plans, oldPlans map[int]time.Duration // when to claim each vacant seat
	planAt          time.Duration         // the earliest of them
	retryAt         time.Duration         // no claim before then

	renewal wire.Renewal
}

type claim struct {
	wire.Claim
	since    time.Duration
	first    uint64          // the first attempt that named it
	promised []time.Duration // by voter: how long its promise can be relied on
	refused  uint64          // voters that answered without a promise
	deadline time.Duration   // 0 until a majority has promised
}

func (c *claim) occupied() bool { return c.deadline != 0 }

// farewells is how often a closing tenant sends its last Renewal, since it cannot
// wait to see whether that arrives.
const farewells = 3

// A release is repeated in every Renewal for one lease from its time.
type release struct {
	wire.Claim
	at time.Duration
}

// NewTenant returns a tenant without seats. It is a guest if its tree has one.
func NewTenant(t *tree.Tree, self int, host TenantHost, fences *fence.Counter) *Tenant {
	return &Tenant{
		tree: t, pace: t, self: self, host: host, fences: fences,
		bySeat: make(map[int]*claim), plans: make(map[int]time.Duration), oldPlans: make(map[int]time.Duration),
		panel:  make([]voterState, len(t.Voters())),
		expiry: never, planAt: never,
	}
}

// Reserve makes the tenant reserve fences for another counter from now on.
func (t *Tenant) Reserve(fences *fence.Counter) {
	t.fences = fences
	fences.Allow(t.recorded())
}

// margin is the last fifth of a lease, which a tenant does not use. It covers
// clocks that run a tenth apart, and leaves a holder as long again to stop.
func margin(t *tree.Tree) time.Duration { return t.Lease / 5 }

// Deadline returns when the occupancy of a seat ends unless it is renewed, or 0.
func (t *Tenant) Deadline(seat int) time.Duration {
	if c := t.bySeat[seat]; c != nil {
		return c.deadline
	}
	return 0
}

// Occupancy returns the id with which the tenant occupies a seat, or 0.
func (t *Tenant) Occupancy(seat int) uint64 {
	if c := t.bySeat[seat]; c != nil && c.occupied() {
		return c.ID
	}
	return 0
}

// Expiry returns the time from which Expire has work.
func (t *Tenant) Expiry() time.Duration { return t.expiry }

// Expire ends the occupancies whose deadline has come. Timers fire late after a
// pause, so it must run before every other event.
func (t *Tenant) Expire(now time.Duration) {
	t.dropIf(now, func(c *claim) bool { return c.occupied() && now >= c.deadline })
}

// Resign ends the occupancy of a seat.
func (t *Tenant) Resign(now time.Duration, seat int) {
	t.dropIf(now, func(c *claim) bool { return c.Seat == seat })
}

// SetFit says whether the process can do an occupant's work. While it cannot,
// it leaves every seat to others.
func (t *Tenant) SetFit(fit bool) { t.unfit = !fit }

// Close ends every occupancy, and releases those without an open hold.
func (t *Tenant) Close(now time.Duration) {
	t.dropIf(now, func(*claim) bool { return true })
	t.wants, t.scope = false, NoSeat
	for range farewells {
		t.renew(now)
	}
}

// dropIf ends claims for good. It first stops using the seat, then releases it;
// with a hold open, only once the lease would have run out.
func (t *Tenant) dropIf(now time.Duration, drop func(*claim) bool) {
	t.expiry = never
	t.claims = slices.DeleteFunc(t.claims, func(c *claim) bool {
		if !drop(c) {
			if c.occupied() {
				t.expiry = min(t.expiry, c.deadline)
			}
			return false
		}
		delete(t.bySeat, c.Seat)
		at := now
		if c.occupied() && t.host.Vacate(c.Seat) {
			at = max(now, c.deadline) + margin(t.tree)
		}
		t.releases = append(t.releases, release{Claim: c.Claim, at: at})
		t.renewAt = min(t.renewAt, at)
		return true
	})
}

// Receive handles a Vote from the voter at a position among the voters.
func (t *Tenant) Receive(now time.Duration, voter int, vote *wire.Vote) {
	if vote.Attempt > t.attempt || vote.Sent > now {
		return
	}
	missed := now >= t.panel[voter].reachUntil
	latest := t.hear(now, voter, vote)
	// A voter that answers too late stays out of reach. If each such Vote brought a
	// Renewal to all voters, those that are overloaded would get ever more.
	returned := missed && now < t.panel[voter].reachUntil
	if returned && latest && !vote.Silent && len(vote.Grants) < len(t.claims) { // it has missed a stamp of its own, which we now have
		t.RenewSoon()
	}
	t.countVote(voter, vote)
	// The voter counts from when the request arrived, so counting from before it
	// left makes the occupancy end first.
	until := vote.Sent + Reliance(t.pace)
	for _, c := range t.claims {
		if latest && vote.Attempt >= c.first {
			c.refused |= 1 << voter
		}
		// The rival that split the vote has let go, and the next beat is far off.
		if view, ok := find(vote.Views, c.Seat); ok && view.By == tree.None && vote.Attempt == 0 && !vote.Silent && !c.occupied() {
			t.RenewSoon()
		}
	}
	for _, freed := range vote.Freed {
		t.passOn(now, freed)
	}
	for _, granted := range vote.Grants {
		if c := t.bySeat[granted.Seat]; c != nil && c.ID == granted.ID {
			c.refused &^= 1 << voter
			c.promised[voter] = max(c.promised[voter], until)
			t.extend(now, c)
		}
	}
	t.Tick(now)
}

// passOn repeats another process's release, which some voters may have missed.
// They would keep that seat from its next occupant for a lease.
func (t *Tenant) passOn(now time.Duration, freed wire.Claim) {
	if freed.Seat != t.tree.GuestSeat() && !t.tree.HasGuest() && !slices.ContainsFunc(t.releases, func(r release) bool { return r.Claim == freed }) {
		t.releases = append(t.releases, release{Claim: freed, at: now})
	}
}

// extend moves a claim's deadline to the time up to which a majority's promises last.
func (t *Tenant) extend(now time.Duration, c *claim) {
	deadline := ofMajority(t, func(voter int) time.Duration { return c.promised[voter] })
	if deadline <= max(now, c.deadline) || t.frozen {
		return
	}
	begins := !c.occupied()
	c.deadline = deadline
	if begins {
		t.host.Occupy(c.Seat, c.ID)
	}
}

// Tick revises the claims and sends a Renewal if one is due.
func (t *Tenant) Tick(now time.Duration) {
	t.revise(now)
	if now >= t.renewAt || t.fences.Low() {
		t.renew(now)
	}
}

// Wake returns when Expire or Tick next has work.
func (t *Tenant) Wake() time.Duration { return min(t.expiry, t.renewAt, t.planAt) }

// RenewSoon asks for a Renewal without delay, and returns its attempt.
func (t *Tenant) RenewSoon() uint64 {
	t.renewAt = 0
	return t.attempt + 1
}

func (t *Tenant) renew(now time.Duration) {
	t.attempt++
	t.renewedAt, t.renewAt = now, t.pace.NextBeat(now)
	r := &t.renewal
	*r = wire.Renewal{Attempt: t.attempt, Sent: now, Wants: t.wants, Claims: r.Claims[:0], Releases: r.Releases[:0]}
	if t.tree.HasGuest() {
		r.Label = t.tree.Name(t.self)
	}
	for _, c := range t.claims {
		r.Claims = append(r.Claims, c.Claim)
	}
	t.releases = slices.DeleteFunc(t.releases, func(r release) bool { return now > r.at+t.tree.Lease })
	for _, release := range slices.Backward(t.releases) {
		if release.at > now {
			t.renewAt = min(t.renewAt, release.at)
		} else if len(r.Releases) < wire.MaxReleases {
			r.Releases = append(r.Releases, release.Claim)
		}
	}
	wanted := t.fences.Want(t.host.Wall())
	for voter, member := range t.tree.Voters() {
		r.Echo, r.Ceiling, r.Census = t.panel[voter].stamp, t.ceilingFor(voter, wanted), t.censusFor(voter)
		t.host.SendRenewal(member, r)
	}
}
