//go:build mutants

package sim_test

// These mutants lack a rule of changes of definition and cold starts.
var reconfigMutants = []mutant{
	{"a majority drains", upheaval, []edit{
		{"reconfig/handover.go", "old.IsMajority(undrained)", "h.drained == 0 && undrained != 0"},
	}},
	{"retiring only once it is stored", race, []edit{
		{"reconfig/handover.go", "self != 0 && h.kept", "self != 0"},
	}},
	{"a voter that restarts stays retired", race, []edit{
		{"reconfig/charter.go", "k.record, k.proven, k.adoptedAt, k.start = stored,", "stored.Next = nil\nk.record, k.proven, k.adoptedAt, k.start = stored,"},
	}},
	{"a change needs a majority of acceptances", deploys, []edit{
		{"reconfig/proposer.go", "if old.IsMajority(a.accepted) {", "if a.accepted != 0 {"},
	}},
	{"a proposer takes up accepted values", deploys, []edit{
		{"reconfig/proposer.go", "bound := a.prior != nil &&", "bound := false &&"},
	}},
	{"a guest asks all voters at once", stalledDeploys, []edit{
		{"reconfig/charter.go", "kept: !k.durable}", "kept: !k.durable, askAt: k.now + guestPoll(r.Current)}"},
	}},
	{"a removed member waits for the confirmation", stalledDeploys, []edit{
		{"reconfig/confirm.go", "return t.Generation == 0 ||", "return true ||"},
	}},
	{"only a change that can be stored is agreed", stalledDeploys, []edit{
		{"reconfig/acceptor.go", "if k.isKept(serial) ||", "if true ||"},
		{"reconfig/acceptor.go", "case standing.DiskErr != nil:", "case false:"},
	}},
	{"idle voters back a newer file", stalledDeploys, []edit{
		{"reconfig/gossip.go", "k.learnBacked(from, c)", ""},
	}},
	{"a change needs a majority of promises", race, []edit{
		{"reconfig/proposer.go", "k.proposer.attempt != a || !old.IsMajority(a.promised)", "k.proposer.attempt != a || a.promised == 0"},
	}},
	{"a proposer finishes what may have been agreed", race, []edit{
		{"reconfig/proposer.go", "old.IsMajority(a.reporters|silent)", "old.IsMajority(a.reporters)"},
	}},
	{"what a voter has accepted is stored", race, []edit{
		{"reconfig/voterstate.go", ", number: s.Number, accepted: s.Accepted}", "}"},
	}},
	{"a voter answers a ballot only once that is stored", race, []edit{
		{"reconfig/acceptor.go", "if k.isKept(serial) ||", "if true ||"},
	}},
	{"a voter keeps its promise to the higher ballot", race, []edit{
		{"reconfig/acceptor.go", "if b.Number < a.promised || b.Step == wire.Accept && b.Number != a.promised {", "if false {"},
	}},
	{"the value of the highest ballot is finished", race, []edit{
		{"reconfig/proposer.go", "if b.Prior > a.priorNumber {", "if b.Prior != 0 && (a.prior == nil || b.Prior < a.priorNumber) {"},
	}},
	{"no ballot is accepted on a forgotten promise", race, []edit{
		{"reconfig/acceptor.go", " || b.Step == wire.Accept && b.Number != a.promised {", " {"},
	}},
	{"a voter turns only to a rival that is sealed", race, []edit{
		{"reconfig/gossip.go", "(r.Next == nil || c.Sealed && !r.Sealed)", "!r.Sealed"},
	}},
	{"a cold start waits for every voter", race, []edit{
		{"reconfig/coldstart.go", "len(k.missing(t)) == 0", "len(k.missing(t)) < t.Majority()"},
		{"reconfig/coldstart.go", "if a.Offer != wire.IDOf(t) {", "if a.given && a.Offer != wire.IDOf(t) {"},
	}},
	{"a pledged voter abstains", race, []edit{
		{"reconfig/abstain.go", "return k.pledgeAbove(t) != nil || ", "return "},
	}},
	{"a pledge is stored", race, []edit{
		{"reconfig/voterstate.go", " Pledges: k.Pledges(),", ""},
	}},
	{"a pledge is offered only once it is stored", race, []edit{
		{"reconfig/coldstart.go", "p != nil && k.isKept(p.serial)", "p != nil"},
	}},
	{"a cold start outwaits the promises of the last voter to restart", race, []edit{
		{"reconfig/coldstart.go", "max(at, a.heardAt+a.Wait)", "at"},
	}},
	{"a cold start outwaits the stored lease", race, []edit{
		{"reconfig/voterstate.go", "k.cold.earlierLease = s.Lease", ""},
	}},
	{"a voter votes only once the lease is stored", race, []edit{
		{"reconfig/abstain.go", "k.voterDisk.kept.covers(t) && ", ""},
	}},
	{"a cold start outwaits the promises of voters that have not restarted", race, []edit{
		{"reconfig/coldstart.go", ", k.host.Standing().PromisedUntil)", ")"},
	}},
	{"a cold start begins above its voters' ceilings", race, []edit{
		{"reconfig/coldstart.go", "max(floor, a.Ceiling, a.Floor)", "floor"},
	}},
	{"a pledge is released only a lease after its last offer", race, []edit{
		{"reconfig/abstain.go", "offeredAt+t.Lease", "offeredAt"},
	}},
	{"an old offer does not count", race, []edit{
		{"reconfig/answers.go", "k.now < a.askedAt+lease.Reliance(t)", "lease.Reliance(t) > 0"},
	}},
	{"a pledged voter does not retire for a change", race, []edit{
		{"reconfig/gossip.go", "r.Next == nil && !c.Sealed && k.mayHaveLeft(r.Current)", "false"},
	}},
	{"no voter backs a file that drops a majority", race, []edit{
		{"reconfig/coldstart.go", " && k.objectionTo(t) == nil", ""},
	}},
	{"only one half of the voters has a cold start", race, []edit{
		{"reconfig/coldstart.go", "old != nil && keepsLesserHalf(old, t)", "old != nil && false"},
	}},
	{"a voter remembers generation 0", race, []edit{
		{"reconfig/charter.go", "k.restoreVoter(config.StoredVoter)", "config.StoredVoter.First = nil\nk.restoreVoter(config.StoredVoter)"},
	}},
	{"a voter votes only under a definition that it has stored", race, []edit{
		{"reconfig/abstain.go", "(!k.durable || t.Generation == 0 ||", "(true ||"},
	}},
	{"a voter that remembers nothing retires for no rival", race, []edit{
		{"reconfig/gossip.go", "!c.Sealed && k.mayHaveLeft(r.Current)", "!c.Sealed && k.pledgeAbove(r.Current) != nil"},
	}},
	{"no cold start beside an outdated member", race, []edit{
		{"reconfig/coldstart.go", "return k.host.Standing().HearsOutdated", "return false"},
	}},
	{"a voter that remembers nothing abstains", race, []edit{
		{"reconfig/abstain.go", " || k.isUnsureOf(t)", ""},
	}},
	{"a voter that remembers nothing abstains: until enough voters vouch for it", race, []edit{
		{"reconfig/abstain.go", "!current.IsMajority(otherVoters(current, vouchers)) && ", ""},
	}},
	{"a voter that remembers nothing may have been pledged", race, []edit{
		{"reconfig/abstain.go", "vouchers)) && notStarted", "vouchers)) && (notStarted || true)"},
	}},
}
