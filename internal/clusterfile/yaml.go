package clusterfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"sort"
	"strings"

	"go.yaml.in/yaml/v3"
)

// parseYAML returns the one document of a file. Aliases are not expanded, so
// the result is no larger than the text.
func parseYAML(text []byte) (*yaml.Node, error) {
	cost, err := parseCost(text)
	if err != nil {
		return nil, err
	}
	source := &lineReader{rest: text}
	documents, err := firstDocuments(source)
	switch {
	case err != nil:
		consumed := text[:len(text)-len(source.rest)]
		return nil, explainSyntax(shortestFailure(consumed, cost, err), err)
	case len(documents) == 0:
		return nil, failAt(1, "the file is empty: it needs a list of members")
	case len(documents) > 1:
		return nil, failAt(documents[1].Line, "a second document starts here: a file defines one cluster")
	}
	return documents[0], nil
}

// firstDocuments returns up to two documents, leaving out empty ones.
func firstDocuments(source io.Reader) ([]*yaml.Node, error) {
	var documents []*yaml.Node
	for decoder := yaml.NewDecoder(source); len(documents) < 2; {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		if len(document.Content) == 1 && !isNull(document.Content[0]) {
			documents = append(documents, document.Content[0])
		}
	}
	return documents, nil
}

// A lineReader gives at most a line at a time, so that what is left shows how
// far the parser has come.
type lineReader struct{ rest []byte }

func (r *lineReader) Read(p []byte) (int, error) {
	if len(r.rest) == 0 {
		return 0, io.EOF
	}
	next := r.rest[:min(len(p), len(r.rest))]
	if end := bytes.IndexByte(next, '\n'); end >= 0 {
		next = next[:end+1]
	}
	r.rest = r.rest[len(next):]
	return copy(p, next), nil
}

// explainSyntax adds a line and a hint to the parser's error. The text must end
// with the line at fault.
func explainSyntax(text []byte, err error) error {
	cause := strings.TrimPrefix(err.Error(), "yaml: ")
	if strings.HasPrefix(cause, "line ") {
		_, cause, _ = strings.Cut(cause, ": ")
	}
	start := lastLineStart(text)
	switch line := string(text[start:]); {
	case strings.HasPrefix(strings.TrimLeft(line, " "), "\t"):
		cause += "; indent with spaces"
	case bytes.ContainsRune(text, '\u00a0'):
		cause += "; look for a no-break space (U+00A0) here or above"
	case strings.Contains(line, "]:"):
		cause += "; put an IPv6 address in quotes"
	}
	return failAt(lineAt(text, start), fmt.Sprintf("invalid YAML: %.200s", cause))
}

// shortestFailure returns text up to and including the line at fault. The parser
// names no line, or the start of the enclosing block, so this bisects for the
// fewest lines that fail with err. Each try parses them anew, so the higher the
// cost of a parse, the fewer lines at the end of text are candidates.
func shortestFailure(text []byte, cost int, err error) []byte {
	tries := min(MaxSize/(cost+1), 16)
	ends := []int{len(text)} // of lines, from the last to the first
	for end := lastLineStart(text); end > 0 && len(ends) < 1<<tries; end = lastLineStart(text[:end]) {
		ends = append(ends, end)
	}
	shortest := sort.Search(len(ends)-1, func(i int) bool {
		_, partErr := firstDocuments(bytes.NewReader(text[:ends[i+1]]))
		return partErr == nil || partErr.Error() != err.Error()
	})
	return text[:ends[shortest]]
}

func lastLineStart(text []byte) int {
	return bytes.LastIndexByte(bytes.TrimSuffix(text, []byte("\n")), '\n') + 1
}
