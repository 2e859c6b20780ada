package statefile

import (
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"syscall"
)

// makeDir is os.MkdirAll, but what it makes survives a power cut.
func (f *File) makeDir(dir string) error {
	parent := filepath.Dir(dir)
	if _, err := os.Stat(dir); !errors.Is(err, os.ErrNotExist) || parent == dir {
		return err
	}
	if err := f.makeDir(parent); err != nil {
		return err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil { // another member may be making it too
		return err
	}
	// A parent may let us write but not read, and then we cannot sync it.
	if err := f.syncDir(parent); err != nil && !errors.Is(err, os.ErrPermission) {
		// Left in place, it would let the next start pass without the sync.
		return errors.Join(err, os.Remove(dir))
	}
	return nil
}

// syncDir puts a directory's entries on disk, where the system has a way to.
// Windows has none, and nor have some network and FUSE file systems.
func (f *File) syncDir(path string) error {
	if runtime.GOOS == "windows" {
		return nil
	}
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	err = f.sync(dir)
	if errors.Is(err, syscall.EINVAL) || errors.Is(err, errors.ErrUnsupported) {
		err = nil
	}
	return errors.Join(err, dir.Close())
}
