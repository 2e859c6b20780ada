package history

import (
	"strings"
	"testing"
	"time"
)

func hold(fence uint64, called, entered, certain time.Duration) Hold {
	return Hold{Member: "m", Lock: "l", Fence: fence, Called: called, Entered: entered, Certain: certain}
}

func read(fence uint64, called, entered, certain time.Duration) Hold {
	h := hold(fence, called, entered, certain)
	h.Shared = true
	return h
}

// permit makes a hold that of one of two permits.
func permit(number int, h Hold) Hold {
	h.Permits, h.Permit = 2, number
	return h
}

func inTurn(n int) []Hold {
	holds := make([]Hold, n)
	for i := range holds {
		at := time.Duration(10 * i)
		holds[i] = hold(uint64(i+1), at, at+1, at+5)
	}
	return holds
}

func TestGoodHistoriesPass(t *testing.T) {
	otherLock := hold(1, 0, 1, 9)
	otherLock.Lock = "other"
	for name, holds := range map[string][]Hold{
		"in turn":                            inTurn(3 * window),
		"a waiter enters after the holder":   {hold(1, 0, 1, 5), hold(7, 2, 6, 9)},
		"a later caller overtakes":           {hold(2, 0, 7, 9), hold(1, 2, 3, 5)},
		"paused before Lock returned":        {hold(1, 0, 20, 0), hold(2, 2, 10, 12)},
		"different locks overlap":            {hold(1, 0, 1, 9), otherLock},
		"readers overlap":                    {hold(3, 0, 1, 2), read(3, 0, 3, 9), read(3, 0, 4, 8), read(4, 0, 5, 7), hold(5, 0, 10, 11)},
		"fences fall among readers":          {read(2, 0, 1, 2), read(1, 3, 4, 5)},
		"different permits overlap":          {permit(0, hold(2, 0, 1, 9)), permit(1, hold(1, 2, 3, 4))},
		"a semaphore and a lock of one name": {permit(0, hold(1, 0, 1, 9)), hold(1, 0, 1, 9)},
	} {
		if err := Check(holds); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestBadHistoriesFail(t *testing.T) {
	for name, holds := range map[string][]Hold{
		"two holders":                        {hold(1, 0, 1, 5), hold(2, 2, 4, 9)},
		"one hold inside another":            {hold(1, 0, 1, 9), hold(2, 2, 3, 4)},
		"a falling fence":                    {hold(2, 0, 1, 2), hold(1, 3, 4, 5)},
		"a falling fence after a lost hold":  {hold(2, 0, 1, 0), hold(1, 3, 4, 0)},
		"a repeated fence":                   {hold(1, 0, 1, 2), hold(1, 3, 4, 5)},
		"no fence":                           {hold(0, 0, 1, 2)},
		"a fence of 64 bits":                 {hold(1<<63, 0, 1, 2)},
		"a paused holder revives":            {hold(1, 0, 20, 21), hold(2, 2, 10, 12)},
		"a reader beside a writer":           {hold(1, 0, 1, 5), read(2, 2, 4, 9)},
		"a writer beside one of two readers": {read(1, 0, 1, 9), read(1, 0, 2, 3), hold(2, 4, 5, 6)},
		"a reader below an earlier writer":   {hold(2, 0, 1, 2), read(1, 3, 4, 5)},
		"a writer level with a reader":       {read(2, 0, 1, 2), hold(2, 3, 4, 5)},
		"a reader without a fence":           {read(0, 0, 1, 2)},
		"two holders of a permit":            {permit(1, hold(1, 0, 1, 5)), permit(1, hold(2, 2, 4, 9))},
		"a permit's fence falls":             {permit(1, hold(2, 0, 1, 2)), permit(1, hold(1, 3, 4, 5))},
		"a permit too many":                  {permit(0, hold(1, 0, 1, 9)), permit(1, hold(2, 0, 1, 9)), permit(2, hold(3, 0, 1, 9))},
	} {
		if Check(holds) == nil {
			t.Errorf("%s: passed", name)
		}
	}
}

func TestViolationsAcrossWindowsFail(t *testing.T) {
	repeated := inTurn(window + 1)
	repeated[window].Fence--
	if Check(repeated) == nil {
		t.Error("a fence repeated at a window's edge passed")
	}

	// The first hold overlaps only the last: all between them return late and lost.
	distant := inTurn(2*window + 1)
	last := distant[len(distant)-1]
	distant[0].Certain = last.Entered + 1
	for i := 1; i < len(distant)-1; i++ {
		distant[i].Entered, distant[i].Certain = time.Hour+time.Duration(i), 0
	}
	if got := summarize(distant[:window]); len(got) != 2 || got[0] != distant[0] || linearizable(append(got, last)) {
		t.Errorf("the summary %v forgets a hold that outlasts its window", got)
	}
}

func TestReadersAcrossWindowsAreRemembered(t *testing.T) {
	// A writer, two windows of readers, and a writer.
	history := func() []Hold {
		holds := inTurn(2*window + 2)
		for i := 1; i < len(holds)-1; i++ {
			holds[i].Shared = true
		}
		return holds
	}
	good, longRead, earlyRead := history(), history(), history()
	good[1].Certain = good[2*window].Certain
	if err := Check(good); err != nil {
		t.Error(err)
	}
	longRead[1].Certain = time.Hour
	if Check(longRead) == nil {
		t.Error("a reader that overlaps a distant writer passed")
	}
	earlyRead[2*window] = read(2*window+1, 0, 2, 3)
	if Check(earlyRead) == nil {
		t.Error("a writer that overlaps a distant reader passed")
	}
}

func TestErrorNamesOnlyTheCulprits(t *testing.T) {
	holds := inTurn(100)
	holds[40].Certain += 10
	err := Check(holds)
	if err == nil {
		t.Fatal("passed")
	}
	text := err.Error()
	if strings.Count(text, "\n") != 2 || !strings.Contains(text, "fence 41,") || !strings.Contains(text, "fence 42,") {
		t.Errorf("got %v, want the holds with fences 41 and 42", err)
	}
}
