package agent

import (
	"strings"
	"unicode/utf8"

	"github.com/raymond/raymond/internal/protocol/wire"
)

// MaxNote is the library's limit on a note, in bytes.
const MaxNote = wire.MaxNote

// DefaultNote returns the note of a command that was given none: its program, cut to fit.
// Arguments may hold secrets, and the whole cluster sees a note.
func DefaultNote(program string) string {
	if len(program) <= MaxNote {
		return program
	}
	end := MaxNote
	for end > MaxNote-utf8.UTFMax && !utf8.RuneStart(program[end]) {
		end--
	}
	return program[:end]
}

// noteOf returns the note of a request for a hold. A client that knows no notes gets
// the default.
func noteOf(request message) string {
	if request.Note != nil {
		return string(request.Note)
	}
	program, _, _ := strings.Cut(request.Command, " ")
	return DefaultNote(program)
}
