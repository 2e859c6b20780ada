//go:build mutants

package sim_test

// These mutants lack a rule of short leases.
var shortMutants = []mutant{
	{"a hold waits for a whole lease", race, []edit{
		{"token/gate.go", "t.gate.closed = short", "t.gate.closed = false"},
	}},
	{"a whole lease needs a majority", race, []edit{
		{"lease/claims/claims.go", "s.tree.IsMajority(c.lengthened)", "c.lengthened != 0"},
	}},
	{"a late short vote is no whole one: it lengthens nothing", race, []edit{
		{"lease/claims/claims.go", "if vote.Attempt > s.lastShort {", "if true {"},
	}},
	{"a short promise is relied on briefly", race, []edit{
		{"lease/claims/claims.go", "if attempt <= s.lastShort {", "if false {"},
	}},
	{"a late short vote is no whole one: it is relied on briefly", race, []edit{
		{"lease/claims/claims.go", "if attempt <= s.lastShort {", "if s.attempt == s.lastShort {"},
	}},
	{"a voter never shortens a promise", race, []edit{
		{"lease/voter/members.go", "max(p.until, now+term), now", "now+term, now"},
	}},
	{"a holder asks for no short lease", race, []edit{
		{"token/gate.go", "waiting+held > 0 || t.HoldOpen() || t.gate.entries != t.seat.Counters.Entries", "waiting+held > held"},
	}},
}
