//go:build mutants

package sim_test

// These mutants lack a rule of short leases.
var shortMutants = []mutant{
	{"a hold waits for a whole lease", chaos, []edit{
		{"token/gate.go", "t.gate.closed = short", "t.gate.closed = false"},
	}},
	{"a whole lease needs a majority", chaos, []edit{
		{"lease/claims/claims.go", "!s.tree.IsMajority(c.lengthened)", "c.lengthened == 0"},
	}},
	{"a short vote lengthens nothing", chaos, []edit{
		{"lease/claims/claims.go", "if vote.Attempt > s.lastShort {", "if true {"},
	}},
	{"a short promise is relied on briefly", chaos, []edit{
		{"lease/claims/claims.go", "if attempt <= s.lastShort {", "if false {"},
	}},
	{"a late short promise is relied on briefly", chaos, []edit{
		{"lease/claims/claims.go", "if attempt <= s.lastShort {", "if s.attempt == s.lastShort {"},
	}},
	{"a voter never shortens a promise", chaos, []edit{
		{"lease/voter/members.go", "max(p.until, now+term), now", "now+term, now"},
	}},
	{"a holder asks for no short lease", chaos, []edit{
		{"token/gate.go", "waiting+held > 0 || t.HoldOpen() || g.entries != t.seat.Counters.Entries", "waiting+held > held"},
	}},
}
