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
	documents, err := firstDocuments(text)
	switch {
	case err != nil:
		return nil, explainSyntax(text, err)
	case len(documents) == 0:
		return nil, failAt(1, "the file is empty: it needs a list of members")
	case len(documents) > 1:
		return nil, failAt(documents[1].Line, "a second document starts here: a file defines one cluster")
	}
	return documents[0], nil
}

// firstDocuments returns up to two documents, leaving out empty ones.
func firstDocuments(text []byte) ([]*yaml.Node, error) {
	var documents []*yaml.Node
	for decoder := yaml.NewDecoder(bytes.NewReader(text)); len(documents) < 2; {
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

// explainSyntax finds the line at fault. The parser names none, or the start of
// the enclosing block, so this looks for the shortest part of the file that
// fails in the same way.
func explainSyntax(text []byte, err error) error {
	lines := bytes.SplitAfter(text, []byte("\n"))
	last := sort.Search(len(lines)-1, func(i int) bool {
		_, partErr := firstDocuments(bytes.Join(lines[:i+1], nil))
		return partErr != nil && partErr.Error() == err.Error()
	})
	cause := strings.TrimPrefix(err.Error(), "yaml: ")
	if strings.HasPrefix(cause, "line ") {
		_, cause, _ = strings.Cut(cause, ": ")
	}
	line := string(lines[last])
	switch {
	case strings.HasPrefix(strings.TrimLeft(line, " "), "\t"):
		cause += "; indent with spaces"
	case bytes.ContainsRune(bytes.Join(lines[:last+1], nil), '\u00a0'):
		cause += "; look for a no-break space (U+00A0) here or above"
	case strings.Contains(line, "]:"):
		cause += "; put an IPv6 address in quotes"
	}
	return failAt(last+1, fmt.Sprintf("invalid YAML: %.200s", cause))
}
