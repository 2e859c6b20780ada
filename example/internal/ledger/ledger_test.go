package ledger_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/raymond/raymond/example/internal/ledger"
)

func newPath(t *testing.T) string { return filepath.Join(t.TempDir(), "ledger") }

// open returns a handle of its own, as another process would have.
func open(t *testing.T, path string) *ledger.Ledger {
	t.Helper()
	l, err := ledger.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := l.Close(); err != nil {
			t.Error(err)
		}
	})
	return l
}

func begin(t *testing.T, path string, fence uint64) *ledger.Write {
	t.Helper()
	w, err := open(t, path).Begin(fence, "")
	if err != nil {
		t.Fatal(err)
	}
	return w
}

func deposit(t *testing.T, w *ledger.Write, amount int64, want error) {
	t.Helper()
	if _, err := w.Commit(w.Balance() + amount); !errors.Is(err, want) {
		t.Fatalf("depositing %d: got %v, want %v", amount, err, want)
	}
}

func wantBalance(t *testing.T, path string, want int64) {
	t.Helper()
	if got := begin(t, path, 1<<62).Balance(); got != want {
		t.Errorf("balance = %d, want %d", got, want)
	}
}

func TestWritersInTurnAddUp(t *testing.T) {
	path := newPath(t)
	for _, fence := range []uint64{1, 2, 2, 9} {
		deposit(t, begin(t, path, fence), 1, nil)
	}
	wantBalance(t, path, 4)
}

func TestPauseBeforeTheCheck(t *testing.T) {
	path := newPath(t)
	begin(t, path, 2)
	if _, err := open(t, path).Begin(1, ""); !errors.Is(err, ledger.ErrStale) {
		t.Errorf("got %v, want ErrStale", err)
	}
}

func TestPauseBetweenTheCheckAndTheWrite(t *testing.T) {
	t.Run("until the successor has written", func(t *testing.T) {
		path := newPath(t)
		paused := begin(t, path, 1)
		deposit(t, begin(t, path, 2), 10, nil)
		deposit(t, paused, 1, ledger.ErrStale)
		wantBalance(t, path, 10)
	})
	t.Run("until the successor has read", func(t *testing.T) {
		path := newPath(t)
		paused := begin(t, path, 1)
		successor := begin(t, path, 2)
		deposit(t, paused, 1, ledger.ErrStale)
		deposit(t, successor, 10, nil)
		wantBalance(t, path, 10)
	})
}

// Fences alone, with no lock at all, must turn every race into a refusal.
func TestRacingWritersLoseNoAcknowledgedUpdate(t *testing.T) {
	path := newPath(t)
	var fences atomic.Uint64
	var acknowledged atomic.Int64
	var writers sync.WaitGroup
	for range 4 {
		l := open(t, path)
		writers.Go(func() {
			for range 25 {
				w, err := l.Begin(fences.Add(1), "")
				if err == nil {
					_, err = w.Commit(w.Balance() + 1)
				}
				if err == nil {
					acknowledged.Add(1)
				} else if !errors.Is(err, ledger.ErrStale) {
					t.Error(err)
				}
			}
		})
	}
	writers.Wait()
	if acknowledged.Load() == 0 {
		t.Error("even the highest fence was refused")
	}
	wantBalance(t, path, acknowledged.Load())
}

func TestEqualFencesLoseUpdates(t *testing.T) {
	path := newPath(t)
	first, second := begin(t, path, 0), begin(t, path, 0)
	deposit(t, first, 1, nil)
	deposit(t, second, 1, nil)
	wantBalance(t, path, 1)
}

func TestTornRecordIsIgnored(t *testing.T) {
	const whole = `{"fence":1,"kind":"entry","id":"A","balance":5}` + "\n"
	const torn = `{"fence":2,"kind":"entry","id":"B","balance":6}`
	for length := range len(torn) + 1 {
		path := newPath(t)
		if err := os.WriteFile(path, []byte(whole+torn[:length]), 0o600); err != nil {
			t.Fatal(err)
		}
		wantBalance(t, path, 5)
	}
}

func TestMemoCannotForgeARecord(t *testing.T) {
	const memo = "\n" + `{"fence":99,"kind":"entry","balance":1000}` + "\n"
	path := newPath(t)
	if _, err := open(t, path).Begin(1, memo); err != nil {
		t.Fatal(err)
	}
	records, err := ledger.Read(path)
	if err != nil || len(records) != 1 || records[0].Fence != 1 || records[0].Memo != memo {
		t.Errorf("got %+v, %v; want one claim with the memo", records, err)
	}
}

func TestDamageNamesTheFile(t *testing.T) {
	path := newPath(t)
	if err := os.WriteFile(path, []byte("not a ledger\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := open(t, path).Begin(1, ""); err == nil || !strings.Contains(err.Error(), path) {
		t.Errorf("got %v, want an error that names %s", err, path)
	}
}
