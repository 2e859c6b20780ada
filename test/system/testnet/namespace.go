package testnet

import (
	"io"
	"os"
	"path/filepath"
	"runtime"

	"golang.org/x/sys/unix"
)

// inNamespace opens a socket in a namespace, where it stays whoever uses it. The thread
// returns afterwards and lives on, since its end would kill the members that it started.
func inNamespace[Socket io.Closer](namespace string, open func() (Socket, error)) (socket Socket, err error) {
	there, err := os.Open(filepath.Join("/var/run/netns", namespace))
	if err != nil {
		return socket, err
	}
	defer there.Close()
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	home, err := os.Open("/proc/thread-self/ns/net")
	if err != nil {
		return socket, err
	}
	defer home.Close()
	if err := unix.Setns(int(there.Fd()), unix.CLONE_NEWNET); err != nil {
		return socket, err
	}
	socket, err = open()
	if stuck := unix.Setns(int(home.Fd()), unix.CLONE_NEWNET); stuck != nil {
		panic(stuck) // other tests would run in the wrong network
	}
	return socket, err
}
