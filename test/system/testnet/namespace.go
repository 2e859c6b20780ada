package testnet

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"runtime"

	"golang.org/x/sys/unix"
)

// inNamespace opens a socket in a namespace, where it stays whoever uses it. The thread
// returns afterwards and lives on, since its end would kill the members that it started.
func inNamespace[Socket io.Closer](namespace string, open func() (Socket, error)) (socket Socket, err error) {
	runtime.LockOSThread()
	home, homeErr := os.Open("/proc/thread-self/ns/net")
	defer home.Close()
	there, thereErr := os.Open(filepath.Join("/var/run/netns", namespace))
	defer there.Close()
	err = errors.Join(homeErr, thereErr)
	if err == nil {
		err = unix.Setns(int(there.Fd()), unix.CLONE_NEWNET)
	}
	if err == nil {
		socket, err = open()
		if stuck := unix.Setns(int(home.Fd()), unix.CLONE_NEWNET); stuck != nil {
			return socket, stuck // still locked, so that no other goroutine gets the thread
		}
	}
	runtime.UnlockOSThread()
	return socket, err
}
