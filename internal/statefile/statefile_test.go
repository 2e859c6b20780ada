package statefile

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/raymond/raymond/internal/protocol/wire"
)

// testdata/v1 is the directory of member "a" of cluster "orders" in version 1.
// Every later release must read it, so it never changes.
const goldenCeiling = 1797854400000262144

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T, dir, member string, want uint64) *File {
	t.Helper()
	f, ceiling, err := Open(dir, "orders", member)
	if err != nil || ceiling != want {
		t.Fatalf("Open gives the ceiling %d and the error %v, want %d", ceiling, err, want)
	}
	return f
}

func golden(t *testing.T) (name string, text []byte) {
	t.Helper()
	entries, err := os.ReadDir("testdata/v1")
	must(t, err)
	text, err = os.ReadFile("testdata/v1/" + entries[0].Name())
	must(t, err)
	return entries[0].Name(), text
}

func TestVersion1IsRead(t *testing.T) {
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS("testdata/v1")))
	open(t, dir, "a", goldenCeiling)
}

func TestVersion1IsWritten(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "not", "there", "yet")
	must(t, open(t, dir, "a", 0).Write(goldenCeiling))
	name, want := golden(t)
	got, err := os.ReadFile(filepath.Join(dir, name))
	must(t, err)
	if !bytes.Equal(got, want) {
		t.Errorf("the file has %q, want %q", got, want)
	}
	if entries, err := os.ReadDir(dir); err != nil || len(entries) != 1 {
		t.Errorf("the directory has %v (%v), want one file", entries, err)
	}
}

func TestCeilingsSurvive(t *testing.T) {
	dir := t.TempDir()
	f := open(t, dir, "a", 0)
	for _, ceiling := range []uint64{0, 1, 1 << 32, wire.MaxFence} {
		must(t, f.Write(ceiling))
		f = open(t, dir, "a", ceiling)
	}
}

func TestMembersShareADirectory(t *testing.T) {
	dir := t.TempDir()
	a, b := open(t, dir, "a", 0), open(t, dir, "../b/\x00", 0)
	must(t, a.Write(9))
	must(t, b.Write(5))
	open(t, dir, "renamed", 9)
}

func TestOtherFilesAndAnUnfinishedWriteAreIgnored(t *testing.T) {
	dir := t.TempDir()
	f := open(t, dir, "a", 0)
	must(t, f.Write(7))
	for _, path := range []string{f.path + ".new", filepath.Join(dir, "other.state"), filepath.Join(dir, "raymond-notes")} {
		must(t, os.WriteFile(path, bytes.Repeat([]byte("junk"), 100), 0o600))
	}
	open(t, dir, "a", 7)
	open(t, dir, "a", 7)
}

func TestAFailedWriteKeepsTheOldCeiling(t *testing.T) {
	dir := t.TempDir()
	f := open(t, dir, "a", 0)
	must(t, f.Write(7))
	must(t, os.Mkdir(f.path+".new", 0o700))
	if f.Write(8) == nil {
		t.Error("Write succeeded without its draft")
	}
	if _, _, err := Open(dir, "orders", "a"); err == nil {
		t.Error("Open took a directory in which it cannot write")
	}
	must(t, os.Remove(f.path+".new"))
	open(t, dir, "a", 7)
}

// wantRefused checks that Open names a file with the given text, and leaves it alone.
func wantRefused(t *testing.T, dir string, text []byte, cause string) {
	t.Helper()
	name, _ := golden(t)
	path := filepath.Join(dir, name)
	must(t, os.WriteFile(path, text, 0o600))
	if _, _, err := Open(dir, "orders", "a"); err == nil || !strings.Contains(err.Error(), path+cause) {
		t.Fatalf("%q: got the error %v, want %q", text, err, path+cause)
	}
	if after, err := os.ReadFile(path); err != nil || !bytes.Equal(after, text) {
		t.Fatalf("%q became %q (%v)", text, after, err)
	}
}

func TestDamageIsAnErrorThatNamesTheFile(t *testing.T) {
	dir := t.TempDir()
	_, text := golden(t)
	for i := range text {
		wantRefused(t, dir, text[:i], " is damaged")
		for bit := range 8 {
			flipped := bytes.Clone(text)
			flipped[i] ^= 1 << bit
			wantRefused(t, dir, flipped, "") // a flip may also give a later version
		}
	}
	wantRefused(t, dir, append(text, '\n'), " is damaged")
	wantRefused(t, dir, make([]byte, 1<<20), " is damaged")
	wantRefused(t, dir, encode(wire.MaxFence+1), " is damaged")
}

func TestALaterVersionIsRefusedAsSuch(t *testing.T) {
	alike := []byte("raymond state 2\nceiling 5\n")
	alike = fmt.Appendf(alike, "crc32 %08x\n", crc32.ChecksumIEEE(alike))
	for _, text := range [][]byte{alike, []byte("raymond state 2\nanything else\n")} {
		wantRefused(t, t.TempDir(), text, " has version 2")
	}
}

// failing returns a sync that fails on directories, or else on files.
func failing(directories bool, err error) func(*os.File) error {
	return func(f *os.File) error {
		if info, statErr := f.Stat(); statErr != nil || info.IsDir() != directories {
			return statErr
		}
		return &os.PathError{Op: "sync", Path: f.Name(), Err: err}
	}
}

func TestAFileSystemNeedNotSyncDirectories(t *testing.T) {
	for _, refusal := range []error{syscall.EINVAL, syscall.ENOTSUP, syscall.ENOSYS} {
		dir := filepath.Join(t.TempDir(), "new")
		for run := range uint64(2) {
			f, ceiling, err := openWith(failing(true, refusal), dir, "orders", "a")
			if err != nil || ceiling != run {
				t.Fatalf("%v: Open gives the ceiling %d and the error %v, want %d", refusal, ceiling, err, run)
			}
			must(t, f.Write(run+1))
		}
	}
}

func TestOpenFailsEachTimeThatWriteWould(t *testing.T) {
	faults := map[syscall.Errno]bool{syscall.ENOSPC: false}
	if runtime.GOOS != "windows" {
		faults[syscall.EIO] = true
	}
	for fault, ofDirectories := range faults {
		used := t.TempDir()
		open(t, used, "a", 0)
		for _, dir := range []string{used, t.TempDir(), filepath.Join(t.TempDir(), "new")} {
			for range 2 {
				if _, _, err := openWith(failing(ofDirectories, fault), dir, "orders", "a"); !errors.Is(err, fault) {
					t.Errorf("Open gives the error %v, want %v", err, fault)
				}
			}
		}
		if entries, err := os.ReadDir(used); err != nil || len(entries) != 1 {
			t.Errorf("the directory has %v (%v), want one file", entries, err)
		}
	}
}

func TestNewDirectoriesAreSyncedInTheirParents(t *testing.T) {
	top := t.TempDir()
	var synced []string
	f, _, err := openWith(func(f *os.File) error {
		synced = append(synced, f.Name())
		return nil
	}, filepath.Join(top, "x", "y"), "orders", "a")
	must(t, err)
	want := []string{top, filepath.Join(top, "x"), f.path + draftSuffix, filepath.Join(top, "x", "y")}
	if runtime.GOOS == "windows" {
		want = want[2:3]
	}
	if !slices.Equal(synced, want) {
		t.Errorf("synced %q, want %q", synced, want)
	}
}
