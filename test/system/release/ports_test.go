package release

import "testing"

const (
	// addrsVariable lists the addresses that are reserved for one run of a script.
	addrsVariable  = "RAYMOND_TEST_ADDRS"
	addrsPerScript = 32
)

// withReservedPorts has a release's scripts take their addresses from addrsVariable.
// Their own picker reserves nothing. It could take a port that another test has
// yet to bind, or give one port to two members.
func withReservedPorts(t *testing.T, s Source) Source {
	const file = "cmd/raymond/script_unix_test.go"
	const picker = `	for {
		addr := fmt.Sprintf("127.0.0.1:%d", 12000+rand.IntN(20000))
		if tcp, err := net.Listen("tcp", addr); err == nil && tcp.Close() == nil {
			if udp, err := net.ListenPacket("udp", addr); err == nil && udp.Close() == nil {
				return addr
			}
		}
	}
}
`
	const reserved = `	if len(reservedAddrs) == 0 {
		panic("the script needs more addresses than addrsPerScript")
	}
	addr := reservedAddrs[0]
	reservedAddrs = reservedAddrs[1:]
	return addr
}

var reservedAddrs = strings.Fields(os.Getenv("` + addrsVariable + `"))
`
	return s.Replace(t, file, picker, reserved).Replace(t, file, `"math/rand/v2"`, "").Replace(t, file, `"net"`, "")
}
