//go:build unix && !linux

package procgroup

import (
	"cmp"
	"errors"
	"net"
	"strconv"

	"golang.org/x/sys/unix"
)

// inspect gives the session id in place of the start time, and leaves out the parent.
func inspect(pid int) (process, error) {
	group, groupErr := unix.Getpgid(pid)
	session, sessionErr := unix.Getsid(pid)
	return process{group: group, startTime: strconv.Itoa(session)}, cmp.Or(groupErr, sessionErr)
}

// onlyZombies relies on macOS refusing to signal a group of zombies.
func onlyZombies(group int) bool { return errors.Is(unix.Kill(-group, 0), unix.EPERM) }

// Peer returns 0: without PID namespaces a process id needs no checking.
func Peer(net.Conn) (int, error) { return 0, nil }

// KillOnExit does nothing on this system.
func (Group) KillOnExit() {}
