package testport

import (
	"fmt"
	"os"
	"slices"
	"sync"
)

const (
	// By default the kernel's ephemeral ports, which go to outgoing connections
	// and to listeners on port 0, start at 32768 on Linux and at 49152 on macOS
	// and Windows. Browsers refuse some ports up to 10080.
	lowest, highest = 12000, 31998

	// enough ports serve all of the repository's tests at once.
	enough = 1000
)

// candidates returns the ports that may be handed out.
var candidates = sync.OnceValue(func() []uint16 {
	setting, _ := os.ReadFile("/proc/sys/net/ipv4/ip_local_port_range") // only Linux has it
	return portsOutside(string(setting))
})

// portsOutside returns the even ports from lowest to highest, less a range such
// as "16000 65535". It ignores a range that would not leave enough, since a small
// risk of collision is better than no ports.
func portsOutside(ephemeral string) []uint16 {
	var all []uint16
	for port := uint16(lowest); port <= highest; port += 2 {
		all = append(all, port)
	}
	var from, to uint16
	if _, err := fmt.Sscan(ephemeral, &from, &to); err != nil {
		return all
	}
	outside := slices.DeleteFunc(slices.Clone(all), func(port uint16) bool { return from <= port && port <= to })
	if len(outside) < enough {
		return all
	}
	return outside
}
