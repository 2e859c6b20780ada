package env_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/raymond/raymond/internal/protocol/token/env"
	"github.com/raymond/raymond/internal/protocol/token/env/envtest"
)

const guest = 2

func guestWith(t *testing.T, names int) *env.Guests {
	g := &envtest.New(t, envtest.Root).Guests
	g.Attach(guest)
	for i := range names {
		g.Track(guest, fmt.Sprint(i), true)
	}
	return g
}

func TestAWalkVisitsOnceWhatLastsAndForetellsIt(t *testing.T) {
	const names = 20
	for seed := range uint64(200) {
		random, g := rand.New(rand.NewPCG(seed, 1)), guestWith(t, names)
		due := make(map[string]bool) // there from the start, and not yet visited
		for _, name := range envtest.Collect(g.Names(guest)) {
			due[name] = true
		}
		walk := g.Names(guest).Walk()
		step := walk.Task(func(name string) {
			if !due[name] {
				t.Fatalf("seed %d: it visits %s, which is not due", seed, name)
			}
			delete(due, name)
		})
		for i := 0; step(i); i++ {
			name, stays := fmt.Sprint(random.IntN(2*names)), random.IntN(2) == 0
			g.Track(guest, name, stays)
			if !stays {
				delete(due, name)
			}
			if random.IntN(10) == 0 {
				g.Names(guest).Walk() // a second walk must not disturb the first
			}
			for i := range 2 * names {
				if name := fmt.Sprint(i); walk.WillVisit(name) != due[name] {
					t.Fatalf("seed %d: WillVisit(%s) is %t", seed, name, !due[name])
				}
			}
		}
		if len(due) > 0 {
			t.Fatalf("seed %d: it has missed %v", seed, due)
		}
	}
}

func TestAShrunkIndexKeepsItsNames(t *testing.T) {
	g := guestWith(t, 5000)
	for i := range 4997 {
		g.Track(guest, fmt.Sprint(i), false)
	}
	g.Shrink()
	g.Track(guest, "4998", false)
	if names := g.Names(guest); names.Slots() != 3 || !slices.Equal(envtest.Collect(names), []string{"4997", "4999"}) {
		t.Errorf("%d slots have %q", names.Slots(), envtest.Collect(names))
	}
}
