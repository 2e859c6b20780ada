package memory_test

import (
	"testing"
	"testing/synctest"

	"github.com/raymond/raymond/transport"
	"github.com/raymond/raymond/transport/memory"
	"github.com/raymond/raymond/transport/transporttest"
)

func TestJoinerConformance(t *testing.T) {
	transporttest.RunJoiner(t, func(*testing.T, []string) (map[string]string, func(string) transport.Transport, func() transport.Transport) {
		network := memory.NewNetwork()
		return map[string]string{"a": "a", "b": "b", "c": "c"}, network.Transport,
			func() transport.Transport { return network.Transport("guest") }
	})
}

type senders chan string

func (s senders) Receive(from string, _ []byte) { s <- from }
func (senders) Hint(string, error)              {}

func TestCutKnowsAGuestByTheNameGivenToTransport(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const name = transport.GuestPrefix + "0123456789abcdef"
		network, heard := memory.NewNetwork(), make(senders, 8)
		member, guest := network.Transport("a"), network.Transport("laptop")
		if err := guest.(transport.Joiner).Join(name, []string{"a"}); err != nil {
			t.Fatal(err)
		}
		for _, each := range []transport.Transport{member, guest} {
			if err := each.Open(heard); err != nil {
				t.Fatal(err)
			}
			defer each.Close()
		}
		arrives := func(from transport.Transport, to string) bool {
			from.Send(to, transport.Control, nil)
			synctest.Wait()
			select {
			case <-heard:
				return true
			default:
				return false
			}
		}
		if arrives(member, name) || !arrives(guest, "") || !arrives(member, name) {
			t.Fatal("a member must reach a guest once the guest has spoken, and no sooner")
		}
		network.Cut("laptop", "a")
		if arrives(guest, "a") || !arrives(member, name) {
			t.Error("a cut from the guest must lose its frames alone")
		}
		network.Heal()
		network.Cut("a", "laptop")
		if !arrives(guest, "a") || arrives(member, name) {
			t.Error("a cut to the guest must lose the member's frames alone")
		}
	})
}
