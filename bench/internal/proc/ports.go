package proc

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"sync/atomic"
)

// Ports come from below Linux's ephemeral range, where no outgoing connection
// can take one before its owner binds it, or while its owner restarts.
const firstPort, portCount = 12_000, 20_000

var (
	portOffset = rand.IntN(portCount)
	portsTried atomic.Int64
)

// FreeAddrs returns n loopback addresses that are free for TCP and UDP and
// that it has not returned before.
func FreeAddrs(n int) ([]string, error) {
	var addrs []string
	for len(addrs) < n {
		tried := int(portsTried.Add(1))
		if tried > portCount {
			return nil, errors.New("no free loopback port")
		}
		if addr := fmt.Sprintf("127.0.0.1:%d", firstPort+(portOffset+tried)%portCount); isFree(addr) {
			addrs = append(addrs, addr)
		}
	}
	return addrs, nil
}

func isFree(addr string) bool {
	stream, err := net.Listen("tcp", addr)
	if err != nil || stream.Close() != nil {
		return false
	}
	packets, err := net.ListenPacket("udp", addr)
	return err == nil && packets.Close() == nil
}
