package process_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/process"
	"github.com/raymond/raymond/internal/protocol/process/processtest"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/transport"
)

func TestOnlyAGuestsNameSpellsAnID(t *testing.T) {
	guest, _ := processtest.Guest("g")
	member, _ := processtest.Member("a")
	if !guest.IsGuest() || member.IsGuest() {
		t.Error("a guest and a member are mixed up")
	}
	for name, want := range map[string]uint64{
		guest.Name:                   guest.ID,
		process.GuestName(1):         1,
		process.GuestName(1<<64 - 1): 1<<64 - 1,

		"": 0, "a": 0, "0000000000000001": 0,
		transport.GuestPrefix + "1":                 0,
		transport.GuestPrefix + "00000000000000001": 0,
		transport.GuestPrefix + "000000000000000g":  0,
	} {
		if got := process.GuestID(name); got != want {
			t.Errorf("%q spells %d, want %d", name, got, want)
		}
	}
}

type zeroRandom struct{ process.Host }

func (zeroRandom) Random() uint64 { return 0 }

func TestNoRandomNumberIsZero(t *testing.T) {
	if p := process.NewMember(zeroRandom{}, "a"); p.ID == 0 || p.Random() == 0 {
		t.Error("it drew 0, which stands for no process and no claim")
	}
}

func TestAnyWallClockLeavesRoomForFences(t *testing.T) {
	p, host := processtest.Member("a")
	for seconds, want := range map[int64]uint64{-5: 0, 5: 5e9, 1 << 40: wire.MaxFence / 4 * 3} {
		host.Clock = time.Unix(seconds, 0)
		if got := p.Wall(); got != want {
			t.Errorf("second %d gives %d, want %d", seconds, got, want)
		}
	}
}

func TestEveryRefusalIsCountedAndOneAMinuteIsLogged(t *testing.T) {
	p, host := processtest.Member("a")
	for _, p.Now = range []time.Duration{0, time.Minute - 1, time.Minute} {
		p.Refuse(strings.Repeat("x", 1000), errors.New("nonsense"))
	}
	clipped := "peer=" + strings.Repeat("x", tree.MaxName) + " error=nonsense"
	if p.Counters.RefusedFrames != 3 || host.Logged(clipped) != 2 {
		t.Errorf("it counted %d, and logged %q", p.Counters.RefusedFrames, host.Lines)
	}
}
