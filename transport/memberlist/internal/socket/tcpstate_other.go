//go:build !linux

package socket

// BackingOff would report a retransmission timeout, but this system does not tell.
func (*Socket) BackingOff() bool { return false }

// HungUp reports whether the other end is known to have closed.
func (*Socket) HungUp() bool { return false }
