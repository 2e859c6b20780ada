//go:build mutants

package sim_test

// These mutants lack a rule of leases and links.
var leaseMutants = []mutant{
	{"restarted voter's silence", chaos, []edit{
		{"lease/voter/voter.go", "silentUntil: forgotAt + t.Lease,", "silentUntil: forgotAt,"},
	}},
	{"early timer start", chaos, []edit{
		{"lease/claims/claims.go", "vote.Sent+s.reliance", "now+s.reliance"},
	}},
	{"margin for drift", chaos, []edit{
		{"lease/claims/claims.go", "return lease / 5", "return 0"},
	}},
	{"no release under an open hold", chaos, []edit{
		{"lease/claims/claims.go", "at = max(now, c.Deadline) + margin(s.tree.Lease)", "at = now"},
	}},
	{"retiring old sessions", chaos, []edit{
		{"link/link.go", "is void\n\t\treturn nil", "is void\n\t\treturn slices.DeleteFunc(d.Messages, func(m wire.Message) bool { return m.Type != wire.Privilege })"},
	}},
	{"floor only from voters that remember", chaos, []edit{
		{"lease/voters.go", "return h.durable }", "return true }"},
	}},
	{"draining members' promises", upheaval, []edit{
		{"lease/voter/voter.go", "return p.by != tree.None })", "return false })"},
	}},
	{"draining guests' promises", upheaval, []edit{
		{"lease/voter/voter.go", "v.retired && v.guests.live == 0", "v.retired"},
	}},
	{"a retired voter answers no census", upheaval, []edit{
		{"lease/census.go", " && !vote.Retired", ""},
	}},
	{"a census needs a majority", upheaval, []edit{
		{"lease/census.go", "c.tree.IsMajority(c.answered)", "c.answered != 0"},
	}},
	{"floor of a whole majority", race, []edit{
		{"lease/voters.go", "ceilings[v.tree.Majority()-1]", "ceilings[0]"},
	}},
	{"a retired voter promises nothing new", race, []edit{
		{"lease/voter/voter.go", "return v.voting && renewal && now < v.renewsUntil", "return v.voting"},
	}},
	{"draining forgotten promises", race, []edit{
		{"lease/voter/voter.go", "!v.retiredWithoutPromises() || v.mayHaveForgotten(now)", "!v.retiredWithoutPromises()"},
	}},
	{"a drained voter confirms no ceiling", race, []edit{
		{"lease/voter/voter.go", "v.retiredWithoutPromises() || v.host.Abstains()", "v.host.Abstains()"},
	}},
	{"a census covers a span of time", race, []edit{
		{"lease/voter/guests.go", "g != nil && g.until > since", "g != nil && g.claim != 0 && since != 0"},
	}},
	{"a census asks no silent voter", race, []edit{
		{"lease/voters.go", "h.votes(now) {\n\t\t\tstamps", "true {\n\t\t\tstamps"},
	}},
	{"a member asks for its seat only when it is steady", siege, []edit{
		{"lease/policy.go", " || !p.steadiness.steady", ""},
		{"lease/steadiness.go", "s.flapping = s.flapping || !s.steady && !paused", "_ = paused"},
	}},
	{"a flapping member makes way", siege, []edit{
		{"lease/policy.go", " || p.steadiness.makesWay() && !p.hasHoldIn(c.Seat)", ""},
	}},
}
