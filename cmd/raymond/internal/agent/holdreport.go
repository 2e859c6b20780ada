package agent

import (
	"cmp"
	"time"

	"github.com/raymond/raymond"
)

// A HoldReport is a HoldInfo whose texts survive JSON. It is a line of "raymond holds
// --json", so fields may be added but not changed.
type HoldReport struct {
	ID         string           `json:"id"`
	Name       string           `json:"name,omitempty"` // left out where all holds have one name
	NameBase64 []byte           `json:"name_base64,omitempty"`
	Kind       raymond.HoldKind `json:"kind"`
	Permit     *int             `json:"permit,omitempty"` // only of a permit that is held
	Waiting    bool             `json:"waiting"`
	Process    ProcessReport    `json:"process"`
	Note       string           `json:"note,omitempty"`
	NoteBase64 []byte           `json:"note_base64,omitempty"`
	Fence      uint64           `json:"fence,omitempty,string"`
	AgeSeconds float64          `json:"age_seconds"`
}

// A ProcessReport is a Process whose texts survive JSON.
type ProcessReport struct {
	Name       string `json:"name"`
	NameBase64 []byte `json:"name_base64,omitempty"`
	ID         string `json:"id"`
	Host       string `json:"host"`
	HostBase64 []byte `json:"host_base64,omitempty"`
	PID        int    `json:"pid"`
}

func newHoldReport(hold raymond.HoldInfo) HoldReport {
	r := HoldReport{
		ID: hold.ID, Kind: hold.Kind, Waiting: hold.Waiting, Fence: hold.Fence,
		AgeSeconds: float64(hold.Age.Milliseconds()) / 1000,
		Process:    ProcessReport{ID: hold.Process.ID, PID: hold.Process.PID},
	}
	if hold.Kind == raymond.HoldPermit && !hold.Waiting {
		r.Permit = new(hold.Permit)
	}
	r.Name, r.NameBase64 = encodeName(hold.Name)
	r.Note, r.NoteBase64 = encodeName(hold.Note)
	r.Process.Name, r.Process.NameBase64 = encodeName(hold.Process.Name)
	r.Process.Host, r.Process.HostBase64 = encodeName(hold.Process.Host)
	return r
}

// Info returns the hold with its exact texts.
func (r HoldReport) Info() raymond.HoldInfo {
	return raymond.HoldInfo{
		ID: r.ID, Name: decodeName(r.Name, r.NameBase64), Kind: r.Kind, Permit: *cmp.Or(r.Permit, new(0)), Waiting: r.Waiting,
		Process: raymond.Process{
			Name: decodeName(r.Process.Name, r.Process.NameBase64), ID: r.Process.ID,
			Host: decodeName(r.Process.Host, r.Process.HostBase64), PID: r.Process.PID,
		},
		Note: decodeName(r.Note, r.NoteBase64), Fence: r.Fence, Age: time.Duration(r.AgeSeconds * float64(time.Second)),
	}
}
