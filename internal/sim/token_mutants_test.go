//go:build mutants

package sim_test

// These mutants lack a rule of tokens, shares, permits and their recovery.
var tokenMutants = []mutant{
	{"children first", chaos, []edit{
		{"token/advice/seat.go", "childrenKnown := s.unknown == 1", "childrenKnown := true"},
	}},
	{"fence in ADVISE", chaos, []edit{
		{"token/advise.go", "wire.Advised, Fence: t.seat.Fences.Value()", "wire.Advised"},
	}},
	{"a writer waits for local readers", chaos, []edit{
		{"token/lock/readers.go", "(l.shares.Out() || l.readersNext())", "(len(l.shares.Lent()) > 0 || l.readersNext())"},
	}},
	{"a writer waits for lent shares", chaos, []edit{
		{"token/lock/readers.go", "(l.shares.Out() || l.readersNext())", "(l.shares.Inside() > 0 || l.readersNext())"},
	}},
	{"a share returns after its readers", chaos, []edit{
		{"token/share/share.go", "if s.borrowed && !s.Out() {", "if s.borrowed && len(s.lent) == 0 {"},
	}},
	{"readers wait for a writer", chaos, []edit{
		{"token/lock/readers.go", "if l.holder == self && !l.using() {", "if l.holder == self {"},
	}},
	{"a ceded token leaves a share", chaos, []edit{
		{"token/share/share.go", "s.Restore(edge, m.Fence)\n\t\t\ts.recalling", "s.fence = m.Fence\n\t\t\ts.recalling"},
	}},
	{"readers have their share's fence", chaos, []edit{
		{"token/share/share.go", "s.seat.Calls.Admit(c, s.fence)", "s.seat.Calls.Admit(c, s.seat.Fences.Value())"},
	}},
	{"loans in ADVISE", chaos, []edit{
		{"token/lock/edges.go", "advise(advice.Share(name).Message(l.shares.Fence()))", ""},
	}},
	{"permits in ADVISE", chaos, []edit{
		{"token/permit/edges.go", "if toParent || s.out[permit] == edge {", "if false {"},
	}},
	{"later messages follow the advice", stalledChaos, []edit{
		{"token/advise.go", "p.heldBack.Append(m)", ""},
	}},
	{"a rebuilding seat takes no message", stalledChaos, []edit{
		{"seat/edge.go", "a.Frame.Data.Messages = a.Frame.Data.Messages[:0]", ""},
	}},
	{"a rebuilding seat opens no session", stalledChaos, []edit{
		{"seat/edge.go", "e.missedHello = e.seat.rebuilding", ""},
	}},
	{"a token that is half restored is not idle", race, []edit{
		{"token/lock/idle.go", "if !t.seat.Serving() {\n\t\tl.keepIn(&t.store.busy)", "if false {\n\t\tl.keepIn(&t.store.busy)"},
	}},
	{"no reader enters by a forgotten share", race, []edit{
		{"token/lock/readers.go", "if t.seat.Serving() && l.readable() &&", "if l.readable() &&"},
	}},
	{"the children's loans in a settled edge", chaos, []edit{
		{"token/advice/seat.go", ", child.EachLoan(parent.lend))", ")"},
	}},
	{"a permit that is out is not free", chaos, []edit{
		{"token/permit/permit.go", "for s.isOut(permit) {", "for false {"},
	}},
	{"a permit takes its fences along", chaos, []edit{
		{"token/permit/permit.go", "for range env.MaxBatch {", "for range 1 {"},
	}},
	{"a recovered seat frees only unclaimed permits", chaos, []edit{
		{"token/permit/edges.go", "if edge == t.seat.Parent() {\n\t\tedge = unclaimed", "if true {\n\t\tedge = unclaimed"},
	}},
	{"a lost permit is not used again before its release", chaos, []edit{
		{"token/permit/permit.go", "next == self && slices.Contains(s.lost, permit)", "false"},
	}},
	{"a later writer does not keep the place of one that gave up", impatience, []edit{
		{"token/lock/retract.go", "|| l.vacated", "|| l.waiters.Len() == 0"},
	}},
	{"a request is retracted with its first writer", impatience, []edit{
		{"token/lock/retract.go", "gone && requester == first", "first == Nobody"},
	}},
	{"a writer that stays keeps its place", impatience, []edit{
		{"token/lock/calls.go", "l.vacated || c == l.waiters.First()", "true"},
	}},
	{"readers with a recalled share ask for their turn", impatience, []edit{
		{"token/share/share.go", "if !s.asked &&", "if !s.borrowed && !s.asked &&"},
	}},
	{"readers behind a writer ask at once", impatience, []edit{
		{"token/lock/readers.go", "if l.queued(readers) && l.holder != self {", "if l.readersNext() && l.holder != self {"},
	}},
	{"readers take the turn that has come at the token", impatience, []edit{
		{"token/lock/readers.go", "if l.readable() && l.queued(readers) {", "if false {"},
	}},
	{"a set has its last fence", chaos, []edit{
		{"token/set/set.go", "s.parts[s.begun-1].Fence", "s.parts[0].Fence"},
	}},
	{"a set that loses a name starts again", chaos, []edit{
		{"token/set/set.go", "if s.lost {", "if false {"},
	}},
	{"a set is lost with its names", chaos, []edit{
		{"token/set/set.go", "s.runner.seat.Calls.Lose(s.call)", ""},
	}},
	{"holds are carried", upheaval, []edit{
		{"token/recovery.go", "case c.Lost:", "case true:"},
	}},
}
