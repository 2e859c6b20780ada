package socket

import "syscall"

// thinLinearTimeouts is TCP_THIN_LINEAR_TIMEOUTS, which package syscall lacks.
const thinLinearTimeouts = 16

// tune keeps a stream with few packets in flight from doubling its pause between
// retransmissions, so that it resumes soon after a short outage.
func tune(fd uintptr) {
	_ = syscall.SetsockoptInt(int(fd), syscall.IPPROTO_TCP, thinLinearTimeouts, 1) // the stream works without it
}
