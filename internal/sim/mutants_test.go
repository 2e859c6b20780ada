//go:build mutants

package sim_test

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// An edit replaces the one occurrence of old in a file of the module.
type edit struct{ file, old, new string }

// Each mutant lacks one safety rule.
var mutants = map[string][]edit{
	"restarted voter's silence": {
		{"internal/protocol/lease/voter.go", "silentUntil: forgotAt + t.Lease,", "silentUntil: forgotAt,"},
	},
	"early timer start": {
		{"internal/protocol/lease/tenant.go", "vote.Sent + Reliance(t.pace)", "now + Reliance(t.pace)"},
	},
	"margin for drift": {
		{"internal/protocol/lease/tenant.go", "return t.Lease / 5", "return 0"},
	},
	"deadline check": { // the timer still ends the lease
		{"internal/protocol/engine/epoch.go", "e.tenant.Expire(e.now)", ""},
		{"internal/protocol/engine/epoch.go", "e.tenant.Tick(e.now)", "e.tenant.Expire(e.now); e.tenant.Tick(e.now)"},
	},
	"no release under an open hold": {
		{"internal/protocol/lease/tenant.go", "at = max(now, c.deadline) + margin(t.tree)", "at = now"},
	},
	"retiring old sessions": {
		{"internal/protocol/link/link.go", "is void\n\t\treturn nil", "is void\n\t\treturn slices.DeleteFunc(d.Messages, func(m wire.Message) bool { return m.Type != wire.Privilege })"},
	},
	"children first": {
		{"recovery/recovery.go", "childrenKnown := s.unknown == 1", "childrenKnown := true"},
	},
	"fence in ADVISE": {
		{"internal/protocol/token/occupancy.go", "wire.Advised, Fence: t.fences.Value()", "wire.Advised"},
	},
	"fence floor from the voters": {
		{"internal/protocol/engine/seat.go", "e.fences.Observe(floor)", "_ = floor"},
	},
	"floor only from voters that remember": {
		{"internal/protocol/lease/floor.go", "answered |= 1 << voter; v.durable", "answered |= 1 << voter; true"},
	},
	"a writer waits for local readers": {
		{"internal/protocol/token/share.go", "(l.sharing.out() || l.readersNext())", "(len(l.sharing.lent) > 0 || l.readersNext())"},
	},
	"a writer waits for lent shares": {
		{"internal/protocol/token/share.go", "(l.sharing.out() || l.readersNext())", "(l.sharing.inside > 0 || l.readersNext())"},
	},
	"a share returns after its readers": {
		{"internal/protocol/token/share.go", "closing && s.borrowed && !s.out()", "closing && s.borrowed && len(s.lent) == 0"},
	},
	"readers wait for a writer": {
		{"internal/protocol/token/share.go", "l.holder == Self && !l.using() ||", "l.holder == Self ||"},
	},
	"a ceded token leaves a share": {
		{"internal/protocol/token/share.go", "s.fence = Self, false, m.Fence\n\t\t\ts.lend(edge)", "s.fence = Self, false, m.Fence"},
	},
	"readers have their share's fence": {
		{"internal/protocol/token/share.go", "s.inside++\n\t\tt.admit(c, s.fence)", "s.inside++\n\t\tt.admit(c, t.fences.Value())"},
	},
	"loans in ADVISE": {
		{"internal/protocol/token/occupancy.go", "loans.advise(t.edges, edge)", ""},
	},
	"the children's loans in a settled edge": {
		{"internal/protocol/token/recovery.go", "maps.Copy(borrowed, r.ledger(child).loans)", ""},
	},
	"a permit that is out is not free": {
		{"internal/protocol/token/semaphore.go", "taken; _, taken = s.out[permit]", "taken && false; _, taken = s.out[permit]"},
	},
	"a permit takes its fences along": {
		{"internal/protocol/token/semaphore.go", "for range MaxTurn {", "for range 1 {"},
	},
	"a recovered seat frees only unclaimed permits": {
		{"internal/protocol/token/loans.go", "; !claimed {", "; !claimed || true {"},
	},
	"a set has its last fence": {
		{"internal/protocol/token/set.go", "s.parts[s.begun-1].Fence", "s.parts[0].Fence"},
	},
	"a set that loses a name starts again": {
		{"internal/protocol/token/set.go", "if s.lost {", "if false {"},
	},
	"a set is lost with its names": {
		{"internal/protocol/token/set.go", "t.lose(s.call)", "_ = t"},
	},
}

// These mutants need guests or changes, which every run of TestUpheaval has.
var upheavalMutants = map[string][]edit{
	"draining members' promises": {
		{"internal/protocol/lease/retire.go", "return p.by != tree.None })", "return false })"},
	},
	"draining guests' promises": {
		{"internal/protocol/lease/retire.go", "v.retired && v.guests.live == 0", "v.retired"},
	},
	"a majority drains": {
		{"internal/protocol/charter/handover.go", "old.IsMajority(undrained)", "h.drained == 0 && undrained != 0"},
	},
	"holds are carried": {
		{"internal/protocol/token/recovery.go", "for c := range t.holds.all() {", "for c := range t.holds.all() {\nif c != nil { continue }"},
	},
	"a retired voter answers no census": {
		{"internal/protocol/lease/census.go", "if vote.Retired {", "if false {"},
	},
	"no census before the opening": {
		{"internal/protocol/engine/lobby.go", "l.census != nil || !e.open", "l.census != nil"},
	},
	"a new root waits for its guests": {
		{"internal/protocol/engine/lobby.go", "l.admit(process, true)", "l.admit(process, false)"},
	},
	"a census needs a majority": {
		{"internal/protocol/lease/census.go", "t.tree.IsMajority(c.answered)", "true"},
	},
	"the floor before a guest's tokens": {
		{"internal/protocol/engine/lobby.go", "!s.table.Lent(d.index)", "true"},
	},
}

// These mutants need a race too narrow for chance, which TestRaces stages under the same name.
var raceMutants = map[string][]edit{
	"floor of a whole majority": {
		{"internal/protocol/lease/floor.go", "remembered[t.tree.Majority()-1]", "remembered[0]"},
	},
	"a retired voter promises nothing new": {
		{"internal/protocol/lease/retire.go", "return !v.retired || renewal && now < v.renewsUntil", "return true"},
	},
	"retiring only once it is stored": {
		{"internal/protocol/charter/handover.go", "self != 0 && h.kept", "self != 0"},
	},
	"draining forgotten promises": {
		{"internal/protocol/lease/retire.go", "!v.idle() || now < v.silentUntil", "!v.idle()"},
	},
	"a drained voter confirms no ceiling": {
		{"internal/protocol/lease/retire.go", "v.idle() || v.host.Abstains()", "v.host.Abstains()"},
	},
	"the old voters' floor": {
		{"internal/protocol/engine/change.go", "e.granted.Observe(floor)", ""},
	},
	"no recovery before the opening": {
		{"internal/protocol/engine/seat.go", "s.rebuild == nil || !e.open", "s.rebuild == nil"},
	},
	"the new lease outlasts the old": {
		{"internal/protocol/engine/change.go", "next.Deadline() >= deadline ||", "true ||"},
	},
	"nobody follows a process that has moved": {
		{"internal/protocol/engine/change.go", " && e.lastOccupant()", ""},
	},
	"a voter that restarts stays retired": {
		{"internal/protocol/charter/charter.go", "k.record, k.proven, k.adoptedAt, k.start = stored,", "stored.Next = nil\nk.record, k.proven, k.adoptedAt, k.start = stored,"},
	},
	"a census covers a span of time": {
		{"internal/protocol/lease/guests.go", "g != nil && g.until > since", "g != nil && g.claim != 0 && since != 0"},
	},
	"a census asks no silent voter": {
		{"internal/protocol/lease/census.go", "if voting&(1<<voter) != 0 {", "if true {"},
	},
	"a guest's new session is not dismissed": {
		{"internal/protocol/engine/lobby.go", " && d.Ends().To == s.occupant", ""},
	},
	"an outdated process is refused": {
		{"internal/protocol/engine/receive.go", "case !f.Features.Has(wire.Required):", "case false:"},
	},
}

// What the simulator must report of a mutant that lacks a rule of safety, or of progress.
var (
	unsafe  = regexp.MustCompile(`(seed \d+ )?at \S+ (exclusion|one token|one occupant|one change|rising fences|warning before a successor): .*`)
	stalled = regexp.MustCompile(`(seed \d+ )?at \S+ progress: .*`)
)

// TestMutants shows that the simulator can fail. The edits go through the compiler's
// overlay, so the code that ships has no switch for them.
func TestMutants(t *testing.T) {
	for _, group := range []struct {
		mutants map[string][]edit
		want    *regexp.Regexp
		args    string
	}{
		{mutants, unsafe, "TestChaos$ -safety -seeds 20000"},
		{upheavalMutants, unsafe, "TestUpheaval$ -safety -seeds 50000"},
		{deployMutants, unsafe, "TestDeploys$ -safety"},
		{stallingDeployMutants, stalled, "TestDeploys$"},
		{siegeMutants, stalled, "TestSiege$ -seeds 30000"},
	} {
		for rule, edits := range group.mutants {
			t.Run(rule, func(t *testing.T) { catch(t, edits, group.want, strings.Fields(group.args)...) })
		}
	}
	for _, group := range []map[string][]edit{raceMutants, agreementMutants, startMutants} {
		for rule, edits := range group {
			race, _, _ := strings.Cut(rule, ": ")
			t.Run(rule, func(t *testing.T) { catch(t, edits, unsafe, "TestRaces/^"+strings.ReplaceAll(race, " ", "_")+"$") })
		}
	}
}

// catch runs a test with some flags on a mutant, and requires a report.
func catch(t *testing.T, edits []edit, want *regexp.Regexp, testAndFlags ...string) {
	args := []string{"test", ".", "-overlay", overlay(t, edits), "-vet=off", "-count=1", "-run"}
	out, _ := exec.CommandContext(t.Context(), "go", append(args, testAndFlags...)...).CombinedOutput()
	found := want.Find(out)
	if found == nil {
		t.Fatalf("the simulator did not catch it:\n%s", out)
	}
	t.Logf("%s", found)
}

func overlay(t *testing.T, edits []edit) string {
	dir, replace := t.TempDir(), map[string]string{}
	for _, e := range edits {
		original, err := filepath.Abs(filepath.Join("..", "..", e.file))
		must(t, err)
		source, edited := replace[original]
		if !edited {
			source = original
		}
		text, err := os.ReadFile(source)
		must(t, err)
		if n := strings.Count(string(text), e.old); n != 1 {
			t.Fatalf("%s has %q %d times, not once", e.file, e.old, n)
		}
		replace[original] = filepath.Join(dir, filepath.Base(e.file))
		must(t, os.WriteFile(replace[original], []byte(strings.Replace(string(text), e.old, e.new, 1)), 0o600))
	}
	text, err := json.Marshal(map[string]any{"Replace": replace})
	must(t, err)
	path := filepath.Join(dir, "overlay.json")
	must(t, os.WriteFile(path, text, 0o600))
	return path
}
