package demo

import (
	"errors"
	"fmt"

	"github.com/raymond/raymond/example/internal/ledger"
)

// audit checks the ledger at path against the answers that clients got.
func (w *writes) audit(path string) (summary string, err error) {
	records, err := ledger.Read(path)
	if err != nil {
		return "", err
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	return audit(records, w.verdicts)
}

// audit requires that each entry that stands added one to the balance, and that
// they include every acknowledged write and no refused one.
func audit(records []ledger.Record, verdicts map[string]verdict) (summary string, err error) {
	stands := map[string]bool{}
	var entries, balance, void int64
	var misstep error
	for _, r := range records {
		switch {
		case r.Kind != ledger.Entry:
		case r.Void:
			void++
		case stands[r.Memo]:
			return "", fmt.Errorf("write %q was applied twice", r.Memo)
		default:
			if r.Balance != balance+1 && misstep == nil {
				misstep = fmt.Errorf("write %q took the balance from %d to %d", r.Memo, balance, r.Balance)
			}
			stands[r.Memo] = true
			entries++
			balance = r.Balance
		}
	}
	if balance < entries {
		return "", fmt.Errorf("%d lost updates: %d deposits left a balance of %d; first, %w",
			entries-balance, entries, balance, misstep)
	}
	if misstep != nil {
		return "", misstep
	}

	var answered int64
	for memo, v := range verdicts {
		switch {
		case v == acknowledged && !stands[memo]:
			return "", fmt.Errorf("write %q was acknowledged but is not in the ledger", memo)
		case v == refused && stands[memo]:
			return "", fmt.Errorf("write %q was refused but is in the ledger", memo)
		case v == acknowledged:
			answered++
		}
	}
	if answered == 0 {
		return "", errors.New("no write was acknowledged")
	}
	return fmt.Sprintf("balance %d = %d acknowledged + %d whose answer was cut off; void entries: %d; no update lost",
		balance, answered, entries-answered, void), nil
}
