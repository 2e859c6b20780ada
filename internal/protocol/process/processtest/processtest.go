// Package processtest has a fake process.Host, for the tests of the protocol's parts.
package processtest

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"github.com/raymond/raymond/internal/protocol/process"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/transport"
)

// A Host keeps what its process sends and logs.
type Host struct {
	Clock time.Time // the wall clock, which only a test moves
	Lines []string  // the log, as in "WARN a member is down [name=b]"

	sent  []Sent
	seed  string
	draws int
}

// A Sent is a frame that a process has offered to its transport.
type Sent struct {
	To    string
	Lane  transport.Lane
	Bytes []byte
}

// NewHost returns a Host whose random numbers depend on the seed alone.
func NewHost(seed string) *Host { return &Host{Clock: time.Unix(1e9, 0), seed: seed} }

// Member returns a run of a member, and its Host.
func Member(name string) (*process.Process, *Host) {
	h := NewHost(name)
	return process.NewMember(h, name), h
}

// Guest returns a guest, and its Host.
func Guest(label string) (*process.Process, *Host) {
	h := NewHost(label)
	return process.NewGuest(h, label), h
}

func (h *Host) Wall() time.Time { return h.Clock }

func (h *Host) Random() uint64 {
	h.draws++
	sum := sha256.Sum256(fmt.Appendf(nil, "%s %d", h.seed, h.draws))
	return binary.BigEndian.Uint64(sum[:])
}

func (h *Host) Send(to string, lane transport.Lane, frame []byte) {
	h.sent = append(h.sent, Sent{to, lane, bytes.Clone(frame)})
}

func (h *Host) Log(level slog.Level, message string, attrs ...slog.Attr) {
	h.Lines = append(h.Lines, fmt.Sprintf("%v %s %v", level, message, attrs))
}

// Take returns what has been sent since the last call.
func (h *Host) Take() []Sent {
	sent := h.sent
	h.sent = nil
	return sent
}

// Logged returns how many lines of the log have a phrase.
func (h *Host) Logged(phrase string) (lines int) {
	for _, line := range h.Lines {
		if strings.Contains(line, phrase) {
			lines++
		}
	}
	return lines
}

// Decode returns the frame as a process of a definition reads it. It panics if that cannot.
func (s Sent) Decode(t *tree.Tree) *wire.Frame {
	f, err := wire.NewDecoder(t).Decode(s.Bytes)
	if err != nil {
		panic(err)
	}
	return f
}

// Tree returns the definition that a Spec has with members such as "a* b:a c:b", where a
// colon precedes the parent and a star marks a voter. It panics if that is not valid.
func Tree(members string, spec tree.Spec) *tree.Tree {
	for word := range strings.FieldsSeq(members) {
		word, voter := strings.CutSuffix(word, "*")
		name, parent, _ := strings.Cut(word, ":")
		spec.Members = append(spec.Members, tree.Member{Name: name, Parent: parent, Voter: voter})
	}
	t, err := tree.New(spec)
	if err != nil {
		panic(err)
	}
	return t
}

// Voters returns a definition with a lease of 3s, in which each letter is a voter.
func Voters(generation uint64, letters string) *tree.Tree {
	spec := tree.Spec{Name: "test", Generation: generation, Lease: 3 * time.Second}
	return Tree(strings.Join(strings.Split(letters, ""), "* ")+"*", spec)
}

// Caller is the calls.Caller of a test that reads its calls' fields instead.
type Caller struct{}

func (Caller) Notify() {}
