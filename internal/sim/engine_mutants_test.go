//go:build mutants

package sim_test

// These mutants lack a rule of seats, epochs and the routing of frames.
var engineMutants = []mutant{
	{"deadline check", chaos, []edit{ // the timer still ends the lease
		{"engine/epoch.go", "e.tenant.Expire(e.now)", ""},
		{"engine/epoch.go", "e.tenant.Tick(e.now)", "e.tenant.Expire(e.now); e.tenant.Tick(e.now)"},
	}},
	{"fence floor from the voters", chaos, []edit{
		{"engine/seat.go", "e.fences.Observe(floor)", "_ = floor"},
	}},
	{"no census before the opening", upheaval, []edit{
		{"engine/lobby.go", "l.census != nil || !e.open", "l.census != nil"},
	}},
	{"a new root waits for its guests", upheaval, []edit{
		{"engine/lobby.go", "l.admit(process, true)", "l.admit(process, false)"},
	}},
	{"the floor before a guest's tokens", upheaval, []edit{
		{"engine/lobby.go", "!s.table.Lent(d.index)", "true"},
	}},
	{"the old voters' floor", race, []edit{
		{"engine/change.go", "e.granted.Observe(floor)", ""},
	}},
	{"no recovery before the opening", race, []edit{
		{"engine/seat.go", "s.rebuild == nil || !e.open", "s.rebuild == nil"},
	}},
	{"the new lease outlasts the old", race, []edit{
		{"engine/change.go", "next.Deadline() >= deadline ||", "true ||"},
	}},
	{"nobody follows a process that has moved", race, []edit{
		{"engine/change.go", " && e.lastOccupant()", ""},
	}},
	{"a guest's new session is not dismissed", race, []edit{
		{"engine/lobby.go", " && d.Ends().To == s.occupant", ""},
	}},
	{"an outdated process is refused", race, []edit{
		{"engine/receive.go", "case !f.Features.Has(wire.Required):", "case false:"},
	}},
	{"votes remind a guest of a change", stalledDeploys, []edit{
		{"engine/lease.go", "e.keeper.Remind(from.guest)", ""},
	}},
	{"a rival that comes again has silent voters", race, []edit{
		{"engine/epoch.go", "c.droppedAt[t.Digest()]", "0"},
	}},
}
