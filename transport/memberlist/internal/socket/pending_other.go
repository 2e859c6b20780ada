//go:build !unix

package socket

import "net"

// Pending reports whether a connection may be waiting to be accepted.
func Pending(*net.TCPListener) bool { return true }

// Unread reports whether bytes are known to wait for the reader.
func (*Socket) Unread() bool { return false }
