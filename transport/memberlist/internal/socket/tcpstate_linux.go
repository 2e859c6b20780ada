package socket

import "golang.org/x/sys/unix"

// BackingOff reports whether TCP is waiting out a retransmission timeout. That
// blames the network: the kernel acknowledges even for a process that is paused.
func (s *Socket) BackingOff() (backingOff bool) {
	_ = s.raw.Control(func(fd uintptr) { // a closed connection is not backing off
		info, err := unix.GetsockoptTCPInfo(int(fd), unix.IPPROTO_TCP, unix.TCP_INFO)
		backingOff = err == nil && info.Retransmits > 0
	})
	return backingOff
}

// HungUp reports whether the other end has closed, even if input is still unread.
func (s *Socket) HungUp() bool { return poll(s.raw, unix.POLLRDHUP) }
