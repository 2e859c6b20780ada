// Package ledger keeps a running balance in a file that several processes
// share, and refuses stale writers by their fences.
//
// Comparing a fence and then writing is not enough, because a writer can be
// paused between the two. So the order of the file decides, after the fact:
//
//   - The file is only appended to, one line of JSON at a time.
//   - A record whose fence is below that of an earlier record is void.
//   - A writer appends a claim before it reads the balance. From then on no
//     earlier holder can change what it has read.
//   - A writer reads its entry back before it reports success.
//
// The file system must append atomically. Local ones do; NFS does not.
package ledger

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"sync"
)

// ErrStale means that a writer with a higher fence has claimed the ledger. The
// refused write has no effect.
var ErrStale = errors.New("ledger: stale fence")

// A Ledger is one process's handle on the file. It is safe for concurrent use,
// but keeps no writers apart: of two with the same fence, one can lose the
// other's update.
type Ledger struct {
	file *os.File

	mu    sync.Mutex
	known cursor // saves each writer from reading the file from its start
}

// Open opens the ledger at path, creating it if need be.
func Open(path string) (*Ledger, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	return &Ledger{file: file}, nil
}

// Close closes the file.
func (l *Ledger) Close() error { return l.file.Close() }

// A Write has claimed the ledger and read its balance. It may be abandoned.
type Write struct {
	ledger *Ledger
	claim  Record
	read   cursor
}

// Begin shuts out every writer with a lower fence and reads the balance. It
// returns [ErrStale] if this writer has itself been shut out.
func (l *Ledger) Begin(fence uint64, memo string) (*Write, error) {
	claim := Record{Fence: fence, Kind: Claim, ID: rand.Text(), Memo: memo}
	if err := l.append(claim); err != nil {
		return nil, err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if _, err := l.known.advance(l.file); err != nil {
		return nil, err
	}
	if fence < l.known.fence {
		return nil, fmt.Errorf("%w: %d is below %d", ErrStale, fence, l.known.fence)
	}
	return &Write{ledger: l, claim: claim, read: l.known}, nil
}

// Balance returns the balance that Begin read.
func (w *Write) Balance() int64 { return w.read.balance }

// Commit records a new balance; call it at most once. After nil the entry
// stands, after [ErrStale] it does not, and after any other error it may.
func (w *Write) Commit(balance int64) (Record, error) {
	entry := w.claim
	entry.Kind, entry.Balance = Entry, balance
	if err := w.ledger.append(entry); err != nil {
		return Record{}, err
	}
	if err := w.ledger.file.Sync(); err != nil {
		return Record{}, err
	}
	records, err := w.read.advance(w.ledger.file)
	if err != nil {
		return Record{}, err
	}
	for _, r := range records {
		if r.ID != entry.ID {
			continue
		}
		if r.Void {
			return Record{}, fmt.Errorf("%w: %d is below %d", ErrStale, r.Fence, w.read.fence)
		}
		return r, nil
	}
	return Record{}, fmt.Errorf("ledger: %s lacks the entry just written", w.ledger.file.Name())
}

func (l *Ledger) append(r Record) error {
	line, err := json.Marshal(r)
	if err != nil {
		return err
	}
	_, err = l.file.Write(append(line, '\n'))
	return err
}
