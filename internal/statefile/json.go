package statefile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
)

const maxJSONSize = 64 << 20

// A jsonFormat is a kind of file that has a header, one line of JSON and a checksum.
type jsonFormat struct {
	name    string // in the header, and the file's suffix
	version int
	without string // what becomes of a member whose file is deleted
}

func (f *File) pathOf(format jsonFormat) string {
	return strings.TrimSuffix(f.path, suffix) + "." + format.name
}

func writeJSON[T storedRecord | storedVoter](f *File, format jsonFormat, value T) error {
	body, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return f.replace(f.pathOf(format), checksummed(fmt.Appendf(nil, "raymond %s %d\n%s\n", format.name, format.version, body)))
}

// readJSON decodes a file, and gives that to convert, which reports whether it is valid.
// It returns the zero T if there is no file, and with any error.
func readJSON[S storedRecord | storedVoter, T any](f *File, format jsonFormat, convert func(S) (T, bool)) (none T, err error) {
	path := f.pathOf(format)
	text, err := readUpTo(path, maxJSONSize)
	if errors.Is(err, os.ErrNotExist) {
		return none, nil
	} else if err != nil {
		return none, err
	}
	var found int
	_, err = fmt.Sscanf(string(text), "raymond "+format.name+" %d\n", &found)
	if found > format.version {
		return none, fmt.Errorf("%s file %s has version %d, and this release reads only %d", format.name, path, found, format.version)
	}
	lines := bytes.SplitAfterN(text, []byte("\n"), 3)
	isIntact := err == nil && len(lines) == 3 && bytes.Equal(text, checksummed(slices.Concat(lines[0], lines[1])))
	var stored S
	if isIntact && json.Unmarshal(lines[1], &stored) == nil {
		if value, ok := convert(stored); ok {
			return value, nil
		}
	}
	return none, fmt.Errorf("%s file %s is damaged; without it, %s", format.name, path, format.without)
}
