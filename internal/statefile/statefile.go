// Package statefile stores a member's fence ceiling, the definitions that it has
// learnt, and what it has given its word on as a voter. docs/wire.md describes the formats.
package statefile

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/raymond/raymond/internal/protocol/wire"
)

const (
	version = 1
	prefix  = "raymond-"
	suffix  = ".state"
	maxSize = 4096

	draftSuffix = ".new"
)

// A File is one member's state file.
type File struct {
	path string
	sync func(*os.File) error
}

// Open creates dir if need be, and returns the member's file and the highest
// ceiling in any state file there. So members may share a directory, and one
// that is renamed keeps its fences. Open fails if Write would.
func Open(dir, cluster, member string) (*File, uint64, error) {
	return openWith((*os.File).Sync, dir, cluster, member)
}

func openWith(sync func(*os.File) error, dir, cluster, member string) (*File, uint64, error) {
	id := sha256.Sum256(fmt.Appendf(nil, "%d:%s%s", len(cluster), cluster, member))
	f := &File{path: filepath.Join(dir, fmt.Sprintf("%s%x%s", prefix, id[:8], suffix)), sync: sync}
	if err := f.makeDir(filepath.Clean(dir)); err != nil {
		return nil, 0, err
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, 0, err
	}
	var highest uint64
	for _, entry := range entries {
		if name := entry.Name(); strings.HasPrefix(name, prefix) && strings.HasSuffix(name, suffix) {
			ceiling, err := read(filepath.Join(dir, name))
			if err != nil {
				return nil, 0, err
			}
			highest = max(highest, ceiling)
		}
	}
	if _, err := os.Stat(f.path); err != nil {
		return f, highest, f.Write(highest)
	}
	return f, highest, f.probe()
}

// Path returns where the file is.
func (f *File) Path() string { return f.path }

// probe finds out now, not at first need, whether Write can work. It changes no
// file, in case the member is running already.
func (f *File) probe() error {
	draft, err := os.OpenFile(f.path+draftSuffix, os.O_WRONLY, 0)
	if err == nil {
		err = draft.Close()
	}
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	trial, err := os.CreateTemp(filepath.Dir(f.path), prefix+"*.probe")
	if err != nil {
		return err
	}
	// A full disk still has room for an empty file.
	if err := errors.Join(f.fill(trial, encode(wire.MaxFence)), os.Remove(trial.Name())); err != nil {
		return err
	}
	return f.syncDir(filepath.Dir(f.path))
}

func encode(ceiling uint64) []byte {
	return checksummed(fmt.Appendf(nil, "raymond state %d\nceiling %d\n", version, ceiling))
}

func checksummed(text []byte) []byte {
	return fmt.Appendf(text, "crc32 %08x\n", crc32.ChecksumIEEE(text))
}

func readUpTo(path string, size int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	text, err := io.ReadAll(io.LimitReader(file, size))
	return text, errors.Join(err, file.Close())
}

func read(path string) (ceiling uint64, err error) {
	text, err := readUpTo(path, maxSize)
	if err != nil {
		return 0, err
	}
	var found int
	_, err = fmt.Sscanf(string(text), "raymond state %d\nceiling %d\n", &found, &ceiling)
	switch {
	case found > version:
		return 0, fmt.Errorf("state file %s has version %d, and this release reads only %d", path, found, version)
	case err != nil || ceiling > wire.MaxFence || !bytes.Equal(text, encode(ceiling)):
		return 0, fmt.Errorf("state file %s is damaged; without it, fences fall back on the wall clock", path)
	}
	return ceiling, nil
}

// Write replaces the ceiling. After a crash the file has the old one or the new.
func (f *File) Write(ceiling uint64) error { return f.replace(f.path, encode(ceiling)) }

func (f *File) replace(path string, text []byte) error {
	draft, err := os.OpenFile(path+draftSuffix, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	if err := f.fill(draft, text); err != nil {
		return err
	}
	if err := os.Rename(draft.Name(), path); err != nil {
		return err
	}
	return f.syncDir(filepath.Dir(path))
}

// fill puts a text on disk in an empty file, and closes that.
func (f *File) fill(file *os.File, text []byte) error {
	_, err := file.Write(text)
	return errors.Join(err, f.sync(file), file.Close())
}
