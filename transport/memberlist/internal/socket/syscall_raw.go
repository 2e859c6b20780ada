//go:build linux && !race

package socket

import (
	"syscall"
	"unsafe"
)

// Brief calls are made without telling the scheduler. Telling it wakes the
// runtime's monitor thread, which costs more than a small transfer on a
// descriptor that cannot block.
//
// Builds with the race detector always tell: package syscall is where the
// detector learns that a write happens before its read, which it needs to see
// that a lock passed between two nodes of one process orders their work.

func sysRead(fd uintptr, p []byte) (int, error) {
	if len(p) > briefCall {
		return syscall.Read(int(fd), p)
	}
	return transfer(syscall.SYS_READ, fd, p)
}

func sysWrite(fd uintptr, p []byte) (int, error) {
	if len(p) > briefCall {
		return syscall.Write(int(fd), p)
	}
	return transfer(syscall.SYS_WRITE, fd, p)
}

func transfer(call, fd uintptr, p []byte) (int, error) {
	n, _, errno := syscall.RawSyscall(call, fd, uintptr(unsafe.Pointer(unsafe.SliceData(p))), uintptr(len(p)))
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}
