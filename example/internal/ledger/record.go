package ledger

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
)

// Kind tells the two records of a write apart.
type Kind string

// The kinds of record.
const (
	Claim Kind = "claim" // announces a writer's fence
	Entry Kind = "entry" // sets the balance
)

// A Record is one line of the file.
type Record struct {
	Fence   uint64 `json:"fence"` // first, to match recordStart
	Kind    Kind   `json:"kind"`
	ID      string `json:"id"` // shared by the claim and the entry of one write
	Memo    string `json:"memo,omitempty"`
	Balance int64  `json:"balance,omitempty"`

	// Void is set by the reader if an earlier record has a higher fence.
	Void bool `json:"-"`
}

// recordStart cannot occur inside a record, since JSON escapes quotes in strings.
const recordStart = `{"fence":`

// Read returns every complete record of the ledger at path, in order.
func Read(path string) ([]Record, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	records, err := new(cursor).advance(file)
	return records, errors.Join(err, file.Close())
}

// A cursor is a position in the file and the sum of what lies before it.
type cursor struct {
	offset  int64
	fence   uint64 // the highest
	balance int64  // of the last entry that is not void
}

// advance moves past every complete line and returns their records.
func (c *cursor) advance(file *os.File) ([]Record, error) {
	var records []Record
	lines := bufio.NewReader(io.NewSectionReader(file, c.offset, math.MaxInt64-c.offset))
	for {
		line, err := lines.ReadBytes('\n')
		if errors.Is(err, io.EOF) {
			return records, nil
		}
		if err != nil {
			return nil, err
		}
		// A writer killed in mid-write leaves a fragment in front of the next record.
		start := max(0, bytes.LastIndex(line, []byte(recordStart)))
		var r Record
		if err := json.Unmarshal(line[start:], &r); err != nil {
			return nil, fmt.Errorf("ledger: %s is damaged at byte %d: %w", file.Name(), c.offset, err)
		}
		r.Void = r.Fence < c.fence
		if r.Kind == Entry && !r.Void {
			c.balance = r.Balance
		}
		c.fence = max(c.fence, r.Fence)
		c.offset += int64(len(line))
		records = append(records, r)
	}
}
