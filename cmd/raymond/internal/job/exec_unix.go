//go:build unix

package job

import (
	"cmp"
	"errors"
	"os"
	"strings"
	"syscall"
)

// defaultPath is what execvp(3) searches when PATH is not set.
const defaultPath = "/bin:/usr/bin"

// execCommand replaces this process with the command, and returns only if that fails.
// It follows execvp(3) where exec.LookPath does not: PATH may be unset or hold ".",
// a script needs no #! line, and a file that may not be run is passed over, but is
// the error if no other is found.
func execCommand(command []string) error {
	name := command[0]
	if name == "" || strings.Contains(name, "/") {
		return execute(name, command)
	}
	path, set := os.LookupEnv("PATH")
	if !set {
		path = defaultPath
	}
	var failure error = syscall.ENOENT
	for dir := range strings.SplitSeq(path, ":") {
		file := cmp.Or(dir, ".") + "/" + name
		// As in a shell, a directory that cannot be searched holds no command.
		if info, err := os.Stat(file); err != nil || info.IsDir() {
			continue
		}
		failure = execute(file, command)
		if !errors.Is(failure, syscall.EACCES) && !errors.Is(failure, syscall.ENOENT) {
			break
		}
	}
	return failure
}

func execute(file string, command []string) error {
	err := syscall.Exec(file, command, os.Environ())
	if errors.Is(err, syscall.ENOEXEC) {
		err = syscall.Exec("/bin/sh", append([]string{"sh", file}, command[1:]...), os.Environ())
	}
	return err
}
