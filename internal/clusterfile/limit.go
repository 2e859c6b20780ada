package clusterfile

import (
	"bytes"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/raymond/raymond/internal/protocol/tree"
)

// maxEntries bounds the memory of a parsed file, in which an entry of two bytes
// takes hundreds. A member needs about ten.
const maxEntries = 64 * tree.MaxMembers

func tooManyEntries(line int) error {
	return failAt(line, fmt.Sprintf("the file has too many entries: a cluster has at most %d members", tree.MaxMembers))
}

// parseCost estimates the work of parsing YAML, in bytes of plain text, and refuses
// what would cost too much: the parser has no limits of its own. It counts every
// mark that can start an entry, even in quotes and comments, which only the
// parser could tell apart.
func parseCost(text []byte) (int, error) {
	const entryCost = 32
	entries := 0
	for i, b := range text {
		switch b {
		case ',', ':', '?', '[', '{':
			entries++
		case '-':
			if startsBlank(text[i+1:]) {
				entries++
			}
		case '%':
			// Like an alias this repeats text, but the parser makes the copies.
			if bytes.HasPrefix(text[i:], []byte("%TAG")) && endsLine(text[:i]) {
				return 0, failAt(lineAt(text, i), "%TAG directives are not supported")
			}
		}
		if entries > maxEntries {
			return 0, tooManyEntries(lineAt(text, i))
		}
	}
	return len(text) + entries*entryCost, nil
}

func startsBlank(text []byte) bool {
	r, _ := utf8.DecodeRune(text)
	return unicode.IsSpace(r)
}

func endsLine(text []byte) bool {
	r, size := utf8.DecodeLastRune(text)
	return size == 0 || strings.ContainsRune("\n\u2028\u2029", r)
}
