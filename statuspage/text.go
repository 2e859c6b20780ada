package statuspage

import (
	"regexp"
	"strconv"
	"strings"

	"github.com/raymond/raymond/internal/printable"
)

// hiddenSpaces matches the spaces in a quoted string that a reader would overlook, or a
// browser would merge: those at its ends, and those in a row.
var hiddenSpaces = regexp.MustCompile(`^" +| +"$| {2,}`)

// displayName quotes a name unless it is a plain word. "" means none, and stays empty.
func displayName(name string) string {
	if name == "" {
		return ""
	}
	return hiddenSpaces.ReplaceAllStringFunc(printable.Name(name), func(spaces string) string {
		return strings.ReplaceAll(spaces, " ", `\x20`)
	})
}

// typedName returns the name that a reader means, who may have typed it quoted as the page shows it.
func typedName(typed string) string {
	if unquoted, err := strconv.Unquote(typed); err == nil && strings.HasPrefix(typed, `"`) {
		return unquoted
	}
	return typed
}

// displayNote quotes a note unless it reads as it is. Unlike a name, it may have spaces between words.
func displayNote(note string) string {
	quoted := displayName(note)
	if quoted == `"`+note+`"` {
		return note
	}
	return quoted
}

func errorText(err error) string { return printable.Line(strings.TrimPrefix(err.Error(), "raymond: ")) }
