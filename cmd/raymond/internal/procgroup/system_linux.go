package procgroup

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// Positions in /proc/PID/stat, counted from the field after the command.
const (
	statState     = 0
	statParent    = 1
	statGroup     = 2
	statThreads   = 17
	statStartTime = 19
)

func readStat(pid int) ([]string, error) {
	data, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	if err != nil {
		return nil, err
	}
	stat := string(data)
	fields := strings.Fields(stat[strings.LastIndexByte(stat, ')')+1:])
	if len(fields) <= statStartTime {
		return nil, fmt.Errorf("/proc/%d/stat is too short", pid)
	}
	return fields, nil
}

func inspect(pid int) (process, error) {
	stat, err := readStat(pid)
	if err != nil {
		return process{}, err
	}
	parent, parentErr := strconv.Atoi(stat[statParent])
	group, groupErr := strconv.Atoi(stat[statGroup])
	return process{parent: parent, group: group, startTime: stat[statStartTime]}, cmp.Or(parentErr, groupErr)
}

// onlyZombies reports whether all that is left of a group awaits reaping. That
// can take for ever under a stopped parent, or in a container without an init.
func onlyZombies(group int) bool {
	entries, err := os.ReadDir("/proc")
	if err != nil {
		return false
	}
	zombies := false
	for _, entry := range entries {
		pid, err := strconv.Atoi(entry.Name())
		if err != nil {
			continue
		}
		if its, err := unix.Getpgid(pid); err != nil || its != group {
			continue
		}
		stat, err := readStat(pid)
		if err != nil || stat[statState] != "Z" {
			return false
		}
		// A process whose first thread has ended shows as a zombie too.
		if threads := stat[statThreads]; threads != "0" && threads != "1" {
			return false
		}
		zombies = true
	}
	return zombies
}

// Peer returns the id of the process at the other end of a Unix socket, or 0
// if the system does not tell.
func Peer(conn net.Conn) (int, error) {
	socket, ok := conn.(*net.UnixConn)
	if !ok {
		return 0, nil
	}
	raw, err := socket.SyscallConn()
	if err != nil {
		return 0, err
	}
	var peer *unix.Ucred
	var peerErr error
	err = raw.Control(func(fd uintptr) { peer, peerErr = unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED) })
	if err := cmp.Or(err, peerErr); err != nil {
		return 0, err
	}
	if peer.Pid == 0 {
		return 0, errors.New("its process is not visible: share one PID namespace")
	}
	return int(peer.Pid), nil
}

// KillOnExit asks the system, if it can, to kill the group when this process
// ends, however it ends.
//
// When one end of a pipe closes, Linux signals the owner of the other, and that
// may be a group. This process keeps both ends, which close in either order.
func (g Group) KillOnExit() {
	var ends [2]int
	if unix.Pipe2(ends[:], unix.O_CLOEXEC) != nil {
		return
	}
	for _, end := range ends {
		_, ownerErr := unix.FcntlInt(uintptr(end), unix.F_SETOWN, -g.id)
		_, signalErr := unix.FcntlInt(uintptr(end), unix.F_SETSIG, int(unix.SIGKILL))
		if ownerErr == nil && signalErr == nil {
			_, _ = unix.FcntlInt(uintptr(end), unix.F_SETFL, unix.O_ASYNC)
		}
	}
}
