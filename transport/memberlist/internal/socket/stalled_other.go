//go:build !linux

package socket

// Stalled would report a retransmission timeout, but this system does not tell.
func (*Socket) Stalled() bool { return false }

// HungUp reports whether the other end is known to have closed.
func (*Socket) HungUp() bool { return false }
