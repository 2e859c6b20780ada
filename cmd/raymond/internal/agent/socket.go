package agent

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"syscall"
)

func checkPath(path string) error {
	const limit = len(syscall.RawSockaddrUnix{}.Path) - 1
	switch {
	case strings.HasPrefix(path, "@"):
		return fmt.Errorf("socket %s: an abstract socket would be open to every user", path)
	case len(path) > limit:
		return fmt.Errorf("socket %s: the path has %d bytes; this system allows %d", path, len(path), limit)
	}
	return nil
}

// removeStale clears away the socket of an agent that was killed, and nothing else.
func removeStale(ctx context.Context, path string) error {
	info, err := os.Lstat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	if info.Mode().Type() != fs.ModeSocket {
		return fmt.Errorf("%s exists and is not a socket", path)
	}
	probe, err := dial(ctx, path)
	if errors.Is(err, errNobodyListens) {
		return os.Remove(path)
	}
	if err != nil {
		return err
	}
	_ = probe.Close()
	return fmt.Errorf("socket %s is in use by another program", path)
}
