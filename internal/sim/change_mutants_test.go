//go:build mutants

package sim_test

const charterDir = "internal/protocol/charter/"

// These mutants are caught within the default seeds of TestDeploys.
var deployMutants = map[string][]edit{
	"a change needs a majority of acceptances": {
		{charterDir + "proposer.go", "if old.IsMajority(a.accepted) {", "if a.accepted != 0 {"},
	},
	"a proposer takes up accepted values": {
		{charterDir + "proposer.go", "bound := a.prior != nil &&", "bound := false &&"},
	},
}

// These lack a rule of progress, and are caught by the same seeds.
var stallingDeployMutants = map[string][]edit{
	"votes remind a guest of a change": {
		{"internal/protocol/engine/lease.go", "e.keeper.Remind(from.guest)", ""},
	},
	"a guest asks all voters at once": {
		{charterDir + "charter.go", "kept: !k.durable}", "kept: !k.durable, askAt: k.now + guestPoll(r.Current)}"},
	},
	"a removed member waits for the confirmation": {
		{charterDir + "confirm.go", "return t.Generation == 0 ||", "return true ||"},
	},
	"only a change that can be stored is agreed": {
		{charterDir + "acceptor.go", "if k.isKept(serial) ||", "if true ||"},
		{charterDir + "acceptor.go", "case standing.DiskErr != nil:", "case false:"},
	},
	"idle voters back a newer file": {
		{charterDir + "gossip.go", "k.learnBacked(from, c)", ""},
	},
}

// These lack a rule of progress under lasting faults.
var siegeMutants = map[string][]edit{
	"a member asks for its seat only when it is steady": {
		{"internal/protocol/lease/policy.go", " && t.Steady()", ""},
		{"internal/protocol/lease/steadiness.go", "s.flapping = s.flapping || !s.steady && !paused", "_ = paused"},
	},
	"a flapping member makes way": {
		{"internal/protocol/lease/policy.go", " || t.makesWay() && (c.Seat != t.self || !t.host.HoldOpen())", ""},
	},
}

// The mutants below are caught by the race of the same name, up to any colon.

var agreementMutants = map[string][]edit{
	"a change needs a majority of promises": {
		{charterDir + "proposer.go", "k.proposer.attempt != a || !old.IsMajority(a.promised)", "k.proposer.attempt != a || a.promised == 0"},
	},
	"a proposer finishes what may have been agreed": {
		{charterDir + "proposer.go", "old.IsMajority(a.reporters|silent)", "old.IsMajority(a.reporters)"},
	},
	"what a voter has accepted is stored": {
		{charterDir + "voterstate.go", ", number: s.Number, accepted: s.Accepted}", "}"},
	},
	"a voter answers a ballot only once that is stored": {
		{charterDir + "acceptor.go", "if k.isKept(serial) ||", "if true ||"},
	},
	"a voter keeps its promise to the higher ballot": {
		{charterDir + "acceptor.go", "if b.Number < a.promised || b.Step == wire.Accept && b.Number != a.promised {", "if false {"},
	},
	"the value of the highest ballot is finished": {
		{charterDir + "proposer.go", "if b.Prior > a.priorNumber {", "if b.Prior != 0 && (a.prior == nil || b.Prior < a.priorNumber) {"},
	},
	"no ballot is accepted on a forgotten promise": {
		{charterDir + "acceptor.go", " || b.Step == wire.Accept && b.Number != a.promised {", " {"},
	},
	"a voter turns only to a rival that is sealed": {
		{charterDir + "gossip.go", "(r.Next == nil || c.Sealed && !r.Sealed)", "!r.Sealed"},
	},
	"a rival that comes again has silent voters": {
		{"internal/protocol/engine/epoch.go", "c.droppedAt[t.Digest()]", "0"},
	},
}

var startMutants = map[string][]edit{
	"a cold start waits for every voter": {
		{charterDir + "coldstart.go", "len(k.missing(t)) == 0", "len(k.missing(t)) < t.Majority()"},
		{charterDir + "coldstart.go", "if a.Offer != wire.EditionOf(t) {", "if a.given && a.Offer != wire.EditionOf(t) {"},
	},
	"a pledged voter abstains": {
		{charterDir + "abstain.go", "return k.pledgeAbove(t) != nil || ", "return "},
	},
	"a pledge is stored": {
		{charterDir + "voterstate.go", " Pledges: k.Pledges(),", ""},
	},
	"a pledge is offered only once it is stored": {
		{charterDir + "coldstart.go", "p != nil && k.isKept(p.serial)", "p != nil"},
	},
	"a cold start outwaits the promises of the last voter to restart": {
		{charterDir + "coldstart.go", "max(at, a.heardAt+a.Wait)", "at"},
	},
	"a cold start outwaits the stored lease": {
		{charterDir + "voterstate.go", "k.cold.earlierLease = s.Lease", ""},
	},
	"a voter votes only once the lease is stored": {
		{charterDir + "abstain.go", "k.voterDisk.kept.covers(t) && ", ""},
	},
	"a cold start outwaits the promises of voters that have not restarted": {
		{charterDir + "coldstart.go", ", k.host.Standing().PromisedUntil)", ")"},
	},
	"a cold start begins above its voters' ceilings": {
		{charterDir + "coldstart.go", "max(floor, a.Ceiling, a.Floor)", "floor"},
	},
	"a pledge is released only a lease after its last offer": {
		{charterDir + "abstain.go", "offeredAt+t.Lease", "offeredAt"},
	},
	"an old offer does not count": {
		{charterDir + "answers.go", "k.now < a.askedAt+lease.Reliance(t)", "lease.Reliance(t) > 0"},
	},
	"a pledged voter does not retire for a change": {
		{charterDir + "gossip.go", "r.Next == nil && !c.Sealed && k.mayHaveLeft(r.Current)", "false"},
	},
	"no voter backs a file that drops a majority": {
		{charterDir + "coldstart.go", " && k.objectionTo(t) == nil", ""},
	},
	"only one half of the voters has a cold start": {
		{charterDir + "coldstart.go", "old != nil && keepsLesserHalf(old, t)", "old != nil && false"},
	},
	"a voter remembers generation 0": {
		{charterDir + "charter.go", "k.restoreVoter(config.StoredVoter)", "config.StoredVoter.First = nil\nk.restoreVoter(config.StoredVoter)"},
	},
	"a voter votes only under a definition that it has stored": {
		{charterDir + "abstain.go", "(!k.durable || t.Generation == 0 ||", "(true ||"},
	},
	"a voter that remembers nothing retires for no rival": {
		{charterDir + "gossip.go", "!c.Sealed && k.mayHaveLeft(r.Current)", "!c.Sealed && k.pledgeAbove(r.Current) != nil"},
	},
	"no cold start beside an outdated member": {
		{charterDir + "coldstart.go", "return k.host.Standing().HearsOutdated", "return false"},
	},
	"a voter that remembers nothing abstains": {
		{charterDir + "abstain.go", " || k.isUnsureOf(t)", ""},
	},
	"a voter that remembers nothing abstains: until enough voters vouch for it": {
		{charterDir + "abstain.go", "!current.IsMajority(otherVoters(current, vouchers)) && ", ""},
	},
	"a voter that remembers nothing may have been pledged": {
		{charterDir + "abstain.go", "vouchers)) && notStarted", "vouchers)) && (notStarted || true)"},
	},
}
