//go:build mutants

package sim_test

// These mutants lack a rule of evictions, or of the questions that carry them.
var evictionMutants = []mutant{
	{"an evicted hold lasts until its ValidUntil", chaos, []edit{
		{"eviction/eviction.go", "max(c.Eviction.ValidUntil, e.seat.Now()+e.seat.Tree.Lease/10)", "e.seat.Now() + e.seat.Tree.Lease/10"},
	}},
	{"an evicted holder has a tenth of a lease", chaos, []edit{
		{"eviction/eviction.go", "max(c.Eviction.ValidUntil, e.seat.Now()+e.seat.Tree.Lease/10)", "c.Eviction.ValidUntil"},
	}},
	{"NoFailover revokes nothing", chaos, []edit{
		{"eviction/eviction.go", "if e.seat.Tree.NoFailover {", "if false {"},
	}},
	{"an evicted hold stays open", chaos, []edit{
		{"eviction/eviction.go", "c.Caller.Notify()", "c.Caller.Notify()\n\te.seat.Calls.Close(c)"},
	}},
	{"an eviction names its hold", chaos, []edit{
		{"query/finder.go", " || id.Serial != c.Serial()", ""},
	}},
	{"a local writer waits for a revoked reader", chaos, []edit{
		{"token/lock/calls.go", "l.dequeue(self) // a writer may have queued behind it", ""},
	}},
	{"only a standing question takes an earlier answer", misledChaos, []edit{
		{"query/askers.go", "if q.Standing || !q.begun {", "if true {"},
	}},
}
