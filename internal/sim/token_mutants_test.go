//go:build mutants

package sim_test

// These mutants lack a rule of tokens, shares, permits and their recovery.
var tokenMutants = []mutant{
	{"children first", chaos, []edit{
		{"../../recovery/recovery.go", "childrenKnown := s.unknown == 1", "childrenKnown := true"},
	}},
	{"fence in ADVISE", chaos, []edit{
		{"token/occupancy.go", "wire.Advised, Fence: t.fences.Value()", "wire.Advised"},
	}},
	{"a writer waits for local readers", chaos, []edit{
		{"token/share.go", "(l.sharing.out() || l.readersNext())", "(len(l.sharing.lent) > 0 || l.readersNext())"},
	}},
	{"a writer waits for lent shares", chaos, []edit{
		{"token/share.go", "(l.sharing.out() || l.readersNext())", "(l.sharing.inside > 0 || l.readersNext())"},
	}},
	{"a share returns after its readers", chaos, []edit{
		{"token/share.go", "closing && s.borrowed && !s.out()", "closing && s.borrowed && len(s.lent) == 0"},
	}},
	{"readers wait for a writer", chaos, []edit{
		{"token/share.go", "l.holder == Self && !l.using() ||", "l.holder == Self ||"},
	}},
	{"a ceded token leaves a share", chaos, []edit{
		{"token/share.go", "s.fence = Self, false, m.Fence\n\t\t\ts.lend(edge)", "s.fence = Self, false, m.Fence"},
	}},
	{"readers have their share's fence", chaos, []edit{
		{"token/share.go", "s.inside++\n\t\tt.admit(c, s.fence)", "s.inside++\n\t\tt.admit(c, t.fences.Value())"},
	}},
	{"loans in ADVISE", chaos, []edit{
		{"token/occupancy.go", "t.loansOn(edge).advise(t.edges, edge)", ""},
	}},
	{"the children's loans in a settled edge", chaos, []edit{
		{"token/recovery.go", "maps.Copy(borrowed, r.ledger(child).loans)", ""},
	}},
	{"a permit that is out is not free", chaos, []edit{
		{"token/semaphore.go", "taken; _, taken = s.out[permit]", "taken && false; _, taken = s.out[permit]"},
	}},
	{"a permit takes its fences along", chaos, []edit{
		{"token/semaphore.go", "for range MaxTurn {", "for range 1 {"},
	}},
	{"a recovered seat frees only unclaimed permits", chaos, []edit{
		{"token/loans.go", "; !claimed {", "; !claimed || true {"},
	}},
	{"a set has its last fence", chaos, []edit{
		{"token/set.go", "s.parts[s.begun-1].Fence", "s.parts[0].Fence"},
	}},
	{"a set that loses a name starts again", chaos, []edit{
		{"token/set.go", "if s.lost {", "if false {"},
	}},
	{"a set is lost with its names", chaos, []edit{
		{"token/set.go", "t.lose(s.call)", "_ = t"},
	}},
	{"holds are carried", upheaval, []edit{
		{"token/recovery.go", "for c := range t.holds.all() {", "for c := range t.holds.all() {\nif c != nil { continue }"},
	}},
}
