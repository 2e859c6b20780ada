//go:build mutants

package sim_test

// These mutants lack a rule of changes of definition and cold starts.
var reconfigMutants = []mutant{
	{"a majority drains", upheaval, []edit{
		{"reconfig/handover/handover.go", "!old.IsMajority(voters.Except(old, h.drained))", "h.drained != 0"},
	}},
	{"retiring only once it is stored", race, []edit{
		{"reconfig/handover/handover.go", "return v.Stored && ", "return "},
	}},
	{"a voter that restarts stays retired", race, []edit{
		{"reconfig/participant.go", "p.view.Record = stored", "stored.Next = nil\np.view.Record = stored"},
	}},
	{"a change needs a majority of acceptances", deploys, []edit{
		{"reconfig/agreement/proposer.go", "if a.old.IsMajority(a.accepted) {", "if a.accepted != 0 {"},
	}},
	{"a proposer takes up accepted values", deploys, []edit{
		{"reconfig/agreement/attempt.go", "return a.prior != nil &&", "return false &&"},
	}},
	{"a guest asks all voters at once", stalledDeploys, []edit{
		{"reconfig/handover/handover.go", "Handover{since: v.Now}", "Handover{since: v.Now, askAt: v.Now + v.GuestPoll()}"},
	}},
	{"a removed member waits for the confirmation", stalledDeploys, []edit{
		{"reconfig/handover/confirmation.go", "followsNoChange := v.Current.Generation == 0 ||", "followsNoChange := true ||"},
	}},
	{"only a change that can be stored is agreed", stalledDeploys, []edit{
		{"reconfig/agreement/acceptor.go", "if a.mustWaitForDisk(reply) {", "if false {"},
		{"reconfig/agreement/acceptor.go", "case diskErr != nil:", "case false:"},
	}},
	{"idle voters back a newer file", stalledDeploys, []edit{
		{"reconfig/receive.go", "if peerBacksSomething &&", "if false && peerBacksSomething &&"},
	}},
	{"a change needs a majority of promises", race, []edit{
		{"reconfig/agreement/proposer.go", "p.attempt != a || !a.old.IsMajority(a.promised)", "p.attempt != a || a.promised == 0"},
	}},
	{"a proposer finishes what may have been agreed", race, []edit{
		{"reconfig/agreement/attempt.go", "a.acceptedBefore|silent", "a.acceptedBefore&^silent"},
	}},
	{"what a voter has accepted is stored", race, []edit{
		{"reconfig/agreement/acceptor.go", " number: stored.Number, accepted: stored.Accepted,", ""},
	}},
	{"a voter answers a ballot only once that is stored", race, []edit{
		{"reconfig/agreement/acceptor.go", "if a.mustWaitForDisk(reply) {", "if false {"},
	}},
	{"a voter keeps its promise to the higher ballot", race, []edit{
		{"reconfig/agreement/acceptor.go", "if isOutbid || lacksPromise {", "if false && (isOutbid || lacksPromise) {"},
	}},
	{"the value of the highest ballot is finished", race, []edit{
		{"reconfig/agreement/attempt.go", "if b.Prior > a.priorNumber {", "if b.Prior != 0 && (a.prior == nil || b.Prior < a.priorNumber) {"},
	}},
	{"no ballot is accepted on a forgotten promise", race, []edit{
		{"reconfig/agreement/acceptor.go", "lacksPromise := isAccept && b.Number != a.promised", "lacksPromise := false"},
	}},
	{"a voter turns only to a rival that is sealed", race, []edit{
		{"reconfig/receive.go", "return r.Sealed && !p.view.Sealed", "return !p.view.Sealed"},
	}},
	{"a cold start waits for every voter", race, []edit{
		{"reconfig/start/coldstart.go", "len(c.answers.notBacking(v, t)) == 0", "len(c.answers.notBacking(v, t)) < t.Majority()"},
		{"reconfig/start/coldstart.go", "if a.Offer != wire.IDOf(t) {", "if a.given && a.Offer != wire.IDOf(t) {"},
	}},
	{"a pledged voter abstains", race, []edit{
		{"reconfig/start/abstention.go", "return ab.LaterPledge(t) != nil || ", "return "},
	}},
	{"a pledge is stored", race, []edit{
		{"reconfig/state/disk.go", "d.voter.Pledges = pledges", "d.voter.Pledges = nil"},
	}},
	{"a pledge is offered only once it is stored", race, []edit{
		{"reconfig/start/coldstart.go", "t != nil && c.abstention.hasStoredPledge(t)", "t != nil && c.abstention.pledgeTo(t) != nil"},
	}},
	{"a cold start outwaits the promises of the last voter to restart", race, []edit{
		{"reconfig/start/coldstart.go", "max(at, a.heardAt+a.Wait)", "max(at, 0)"},
	}},
	{"a cold start outwaits the stored lease", race, []edit{
		{"reconfig/start/start.go", " earlierLease: stored.Lease,", ""},
	}},
	{"a voter votes only once the lease is stored", race, []edit{
		{"reconfig/state/disk.go", "d.storedVoter.covers(t) && ", ""},
	}},
	{"a cold start outwaits the promises of voters that have not restarted", race, []edit{
		{"reconfig/start/coldstart.go", ", hs.PromisedUntil)", ")"},
	}},
	{"a cold start begins above its voters' ceilings", race, []edit{
		{"reconfig/start/coldstart.go", "max(floor, a.Ceiling, a.Floor)", "max(floor, 0)"},
	}},
	{"a pledge is released only a lease after its last offer", race, []edit{
		{"reconfig/start/abstention.go", "offeredAt + t.Lease", "offeredAt"},
	}},
	{"an old offer does not count", race, []edit{
		{"reconfig/start/answers.go", "v.Now < a.askedAt+lease.Reliance(t)", "lease.Reliance(t) > 0"},
	}},
	{"a pledged voter does not retire for a change", race, []edit{
		{"reconfig/receive.go", "r.Sealed || !p.abstention.IsPledgedOrUnsure(p.view, p.view.Current)", "true"},
	}},
	{"no voter backs a file that drops a majority", race, []edit{
		{"reconfig/start/backing.go", " && b.objectionTo(v, t) == nil", ""},
	}},
	{"only one half of the voters has a cold start", race, []edit{
		{"reconfig/start/backing.go", "keepsLesserHalf(old, t) &&", "false &&"},
	}},
	{"a voter remembers generation 0", race, []edit{
		{"reconfig/participant.go", "voter = config.StoredVoter", "voter = config.StoredVoter\nvoter.First = nil"},
	}},
	{"a voter votes only under a definition that it has stored", race, []edit{
		{"reconfig/state/disk.go", "needsNoRecord := d.writer == nil || t.Generation == 0", "needsNoRecord := true"},
	}},
	{"a voter that remembers nothing retires for no rival", race, []edit{
		{"reconfig/receive.go", "!p.abstention.IsPledgedOrUnsure(p.view, p.view.Current)", "p.abstention.LaterPledge(p.view.Current) == nil"},
	}},
	{"no cold start beside an outdated member", race, []edit{
		{"reconfig/start/answers.go", "return hs.HearsOutdated", "return false"},
	}},
	{"a voter that remembers nothing abstains", race, []edit{
		{"reconfig/start/abstention.go", " || ab.isUnsureOf(v, t)", ""},
	}},
	{"a voter that remembers nothing abstains: until enough voters vouch for it", race, []edit{
		{"reconfig/start/abstention.go", "!v.Current.IsMajority(voters.Except(v.Current, vouchers))", "true"},
	}},
	{"a voter that remembers nothing may have been pledged", race, []edit{
		{"reconfig/start/abstention.go", "ab.hasNotStarted(v, v.File, 0) || v.Current.IsMajority(vouchers)", "true"},
	}},
}
