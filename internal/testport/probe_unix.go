//go:build unix

package testport

import (
	"errors"
	"fmt"
	"net/netip"
	"syscall"
)

// probe returns an error unless addr can be bound for both TCP and UDP.
//
// A child that is forked while a socket is open has a copy of it until it execs,
// and would keep the port busy after the probe. So forks wait. Package net cannot
// be used meanwhile, since on some systems it takes the same lock.
func probe(addr netip.AddrPort) error {
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	for _, kind := range []int{syscall.SOCK_STREAM, syscall.SOCK_DGRAM} {
		fd, err := syscall.Socket(syscall.AF_INET, kind, 0)
		if err == nil {
			err = syscall.Bind(fd, &syscall.SockaddrInet4{Addr: addr.Addr().As4(), Port: int(addr.Port())})
			err = errors.Join(err, syscall.Close(fd))
		}
		if err != nil {
			return fmt.Errorf("bind %v: %w", addr, err)
		}
	}
	return nil
}
