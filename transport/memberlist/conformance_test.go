package memberlist

import (
	"testing"

	"github.com/raymond/raymond/internal/testport"
	"github.com/raymond/raymond/transport"
	"github.com/raymond/raymond/transport/transporttest"
)

func TestConformance(t *testing.T) {
	inBothModes(t, func(t *testing.T, secrets [][]byte) {
		t.Parallel()
		transporttest.Run(t, func(t *testing.T, members []string) func(string) transport.Transport {
			addrs := freeAddrs(t, members...)
			return func(member string) transport.Transport {
				made, err := New(Config{Cluster: t.Name(), Name: member, Addrs: addrs, Secrets: secrets})
				check(t, err)
				return made
			}
		})
		transporttest.RunPeerSetter(t, func(t *testing.T) (func() string, func(string, map[string]string) transport.Transport) {
			return func() string { return testport.Addr(t) }, func(member string, addrs map[string]string) transport.Transport {
				made, err := New(Config{Cluster: t.Name(), Name: member, Addrs: addrs, Secrets: secrets})
				check(t, err)
				return made
			}
		})
		transporttest.RunJoiner(t, func(t *testing.T, members []string) (map[string]string, func(string) transport.Transport, func() transport.Transport) {
			addrs := freeAddrs(t, members...)
			build := func(c Config) transport.Transport {
				made, err := New(c)
				check(t, err)
				return made
			}
			newMember := func(member string) transport.Transport {
				return build(Config{Cluster: t.Name(), Name: member, Addrs: addrs, Secrets: secrets})
			}
			return addrs, newMember, func() transport.Transport { return build(Config{Secrets: secrets}) }
		})
	})
}
