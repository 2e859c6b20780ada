package agent

import (
	"time"
	"unicode/utf8"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/internal/printable"
)

// A Report is an agent's status. Its JSON is the output of "raymond status
// --json", so fields may be added but not changed.
type Report struct {
	raymond.Status
	Locks      []LockReport      `json:"locks,omitempty"`      // replaces Status.Locks
	Semaphores []SemaphoreReport `json:"semaphores,omitempty"` // replaces Status.Semaphores
	Clients    []Client          `json:"clients,omitempty"`
	Lock       *Inquiry          `json:"lock,omitempty"`
	Found      *Found            `json:"found,omitempty"` // with Lock, unless the agent is too old
}

// A LockReport is a LockStatus whose name survives JSON.
type LockReport struct {
	raymond.LockStatus
	NameBase64 []byte `json:"name_base64,omitempty"`
}

// LockName returns the exact name.
func (l LockReport) LockName() string { return decodeName(l.Name, l.NameBase64) }

// A SemaphoreReport is a SemaphoreStatus whose name survives JSON.
type SemaphoreReport struct {
	raymond.SemaphoreStatus
	NameBase64 []byte `json:"name_base64,omitempty"`
}

// SemaphoreName returns the exact name.
func (s SemaphoreReport) SemaphoreName() string { return decodeName(s.Name, s.NameBase64) }

// A Client is a program that holds or awaits a lock through the agent.
type Client struct {
	Name       string `json:"name"` // of the lock
	NameBase64 []byte `json:"name_base64,omitempty"`
	PID        int    `json:"pid"`
	Command    string `json:"command"`
	Fence      uint64 `json:"fence,omitempty,string"` // 0 while it waits
	Shared     bool   `json:"shared,omitempty"`
	Permits    int    `json:"permits,omitempty"` // if not 0, Name is a semaphore of this size

	// KeptUntil is set once the command has ended, if the lock outlasts it.
	KeptUntil time.Time `json:"kept_until,omitzero"`
}

// LockName returns the exact name.
func (c Client) LockName() string { return decodeName(c.Name, c.NameBase64) }

// An Inquiry says who is inside one lock.
type Inquiry struct {
	Name       string `json:"name"`
	NameBase64 []byte `json:"name_base64,omitempty"`
	HeldBy     string `json:"held_by,omitempty"` // empty if the lock is free, or with Error
	Error      string `json:"error,omitempty"`
}

// encodeName escapes a name or other text that JSON cannot carry, and returns its bytes too.
func encodeName(name string) (text string, exact []byte) {
	if utf8.ValidString(name) {
		return name, nil
	}
	return printable.Line(name), []byte(name)
}

func decodeName(text string, exact []byte) string {
	if exact != nil {
		return string(exact)
	}
	return text
}
