package memberlist

import (
	"bytes"
	"fmt"
	"log/slog"
	"maps"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/raymond/raymond/internal/testport"
	"github.com/raymond/raymond/transport"
)

const patience = 20 * time.Second

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func secret(letter string) []byte { return bytes.Repeat([]byte(letter), 16) }

// inBothModes runs test without and with secrets.
func inBothModes(t *testing.T, test func(t *testing.T, secrets [][]byte)) {
	t.Parallel()
	t.Run("plain", func(t *testing.T) { test(t, nil) })
	t.Run("secrets", func(t *testing.T) { test(t, [][]byte{secret("s")}) })
}

func freeAddrs(t testing.TB, members ...string) map[string]string {
	t.Helper()
	addrs := map[string]string{}
	for _, name := range members {
		addrs[name] = testport.Addr(t)
	}
	return addrs
}

func with(addrs map[string]string, name, addr string) map[string]string {
	changed := maps.Clone(addrs)
	changed[name] = addr
	return changed
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	for start := time.Now(); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Since(start) > patience {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// A process is an open endpoint that records what it is told and what it logs
// above Debug.
type process struct {
	*endpoint
	t testing.TB

	mu       sync.Mutex
	frames   []string // "sender:frame"
	hints    []string // "peer:error"
	warnings strings.Builder
}

func start(t testing.TB, c Config, adjust ...func(*endpoint)) *process {
	t.Helper()
	p := &process{t: t}
	c.Logger = slog.New(slog.NewTextHandler(p, nil))
	made, err := New(c)
	check(t, err)
	p.endpoint = made.(*endpoint)
	for _, f := range adjust {
		f(p.endpoint)
	}
	check(t, p.Open(p))
	t.Cleanup(p.stop)
	return p
}

func (p *process) stop() { check(p.t, p.Close()) }

func (p *process) Receive(from string, frame []byte) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.frames = append(p.frames, from+":"+string(frame))
}

func (p *process) Hint(peer string, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.hints = append(p.hints, fmt.Sprintf("%s:%v", peer, err))
}

func (p *process) Write(line []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.warnings.Write(line)
}

func (p *process) record() (frames, hints []string, warnings string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.frames), slices.Clone(p.hints), p.warnings.String()
}

func (p *process) got(from, frame string) bool {
	frames, _, _ := p.record()
	return slices.Contains(frames, from+":"+frame)
}

func (p *process) hinted(peer, text string) bool {
	_, hints, _ := p.record()
	return slices.ContainsFunc(hints, func(hint string) bool {
		return strings.HasPrefix(hint, peer+":") && strings.Contains(hint, text)
	})
}

func (p *process) warned(text string) int {
	_, _, warnings := p.record()
	return strings.Count(warnings, text)
}

// reportedAddrs returns where gossip or another member says that a peer is.
func (p *process) reportedAddrs(peer string) []string { return p.peers.find(peer).addrs.Reported() }

// hangUp closes the streams to a peer, as a long rest would.
func (p *process) hangUp(peer *process) {
	p.t.Helper()
	eventually(p.t, "the streams are closed", func() bool {
		open := 0
		for lane, r := range p.peers.find(peer.name()).routes {
			r.retireAll()
			open += len(p.streams(peer.name(), transport.Lane(lane))) + len(peer.streams(p.name(), transport.Lane(lane)))
		}
		return open == 0
	})
}

// reach repeats a new frame on each lane until it has arrived.
func (p *process) reach(to *process) {
	p.t.Helper()
	for lane := range lanes {
		p.reachOn(lane, to)
	}
}

func (p *process) reachOn(lane transport.Lane, to *process) {
	p.t.Helper()
	frame := fmt.Sprint(rand.Uint64())
	eventually(p.t, p.name()+" reaches "+to.name(), func() bool {
		p.Send(to.name(), lane, []byte(frame))
		return to.got(p.name(), frame)
	})
}

func (p *process) streams(peer string, lane transport.Lane) []*stream {
	known := p.peers.find(peer)
	if known == nil {
		return nil
	}
	r := known.routes[lane]
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.streams)
}

func dial(t testing.TB, addr string) net.Conn {
	t.Helper()
	conn, err := net.Dial("tcp", addr)
	check(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	check(t, conn.SetDeadline(time.Now().Add(patience)))
	return conn
}
