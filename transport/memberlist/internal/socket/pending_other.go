//go:build !unix

package socket

import "net"

// Pending reports whether a connection may be waiting to be accepted.
func Pending(*net.TCPListener) bool { return true }
