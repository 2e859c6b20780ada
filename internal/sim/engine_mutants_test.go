//go:build mutants

package sim_test

// These mutants lack a rule of seats, epochs and the routing of frames.
var engineMutants = []mutant{
	{"deadline check", chaos, []edit{ // the timer still ends the lease
		{"engine/engine.go", "in.Authority().Expire()", "_ = in"},
		{"epoch/epoch.go", "e.authority.Tick()", "e.authority.Expire(); e.authority.Tick()"},
	}},
	{"fence floor from the voters", chaos, []edit{
		{"authority/leased.go", "l.fences.Observe(floor)", "_ = floor"},
	}},
	{"no census before the opening", upheaval, []edit{
		{"seat/guests.go", " && g.seat.set.open", ""},
	}},
	{"a new root waits for its guests", upheaval, []edit{
		{"seat/guests.go", "g.admit(id, true)", "g.admit(id, false)"},
	}},
	{"the floor before a guest's tokens", upheaval, []edit{
		{"seat/guests.go", "!s.table.Lent(e.index)", "true"},
	}},
	{"the old voters' floor", race, []edit{
		{"epoch/epoch.go", "e.shared.Fences.Observe(floor)", ""},
	}},
	{"no recovery before the opening", race, []edit{
		{"seat/seat.go", " || !s.set.open", ""},
	}},
	{"the new lease outlasts the old", race, []edit{
		{"authority/change.go", "to.ownDeadline() >= from.ownDeadline()", "true"},
	}},
	{"nobody follows a process that has moved", race, []edit{
		{"authority/change.go", " && from.isLastOccupant(retired)", ""},
	}},
	{"a guest's new session is not dismissed", race, []edit{
		{"seat/guests.go", "s.edge.Ends().To == s.occupant", "true"},
	}},
	{"an outdated process is refused", race, []edit{
		{"epoch/receive.go", "if !f.Features.Has(wire.Required) {", "if false {"},
	}},
	{"votes remind a guest of a change", stalledDeploys, []edit{
		{"engine/receive.go", "e.changes.Remind(e.process.Now, from)", ""},
	}},
	{"a rival that comes again has silent voters", race, []edit{
		{"engine/epochs.go", "s.droppedAt[t.Digest()]", "0"},
	}},
}
