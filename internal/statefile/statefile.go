// Package statefile keeps a member's fence ceiling on disk. docs/wire.md
// describes the format.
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
	"runtime"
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
type File struct{ path string }

// Open creates dir if need be, and returns the member's file and the highest
// ceiling in any state file there. So members may share a directory, and one
// that is renamed keeps its fences.
func Open(dir, cluster, member string) (*File, uint64, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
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
	id := sha256.Sum256(fmt.Appendf(nil, "%d:%s%s", len(cluster), cluster, member))
	f := &File{path: filepath.Join(dir, fmt.Sprintf("%s%x%s", prefix, id[:8], suffix))}
	if _, err := os.Stat(f.path); err != nil {
		return f, highest, f.Write(highest)
	}
	return f, highest, f.probe()
}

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
	return errors.Join(trial.Close(), os.Remove(trial.Name()))
}

func encode(ceiling uint64) []byte {
	text := fmt.Appendf(nil, "raymond state %d\nceiling %d\n", version, ceiling)
	return fmt.Appendf(text, "crc32 %08x\n", crc32.ChecksumIEEE(text))
}

func read(path string) (ceiling uint64, err error) {
	file, err := os.Open(path)
	if err != nil {
		return 0, err
	}
	text, err := io.ReadAll(io.LimitReader(file, maxSize))
	if err = errors.Join(err, file.Close()); err != nil {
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
func (f *File) Write(ceiling uint64) error {
	draft, err := os.OpenFile(f.path+draftSuffix, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = draft.Write(encode(ceiling))
	if err = errors.Join(err, draft.Sync(), draft.Close()); err != nil {
		return err
	}
	if err := os.Rename(draft.Name(), f.path); err != nil {
		return err
	}
	if runtime.GOOS == "windows" { // it cannot sync a directory
		return nil
	}
	dir, err := os.Open(filepath.Dir(f.path))
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
