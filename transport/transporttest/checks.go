package transporttest

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/raymond/raymond/transport"
)

// floodFrames of the largest size are more than sockets and sensible queues hold.
const floodFrames = 48

func bothLanes() []transport.Lane { return []transport.Lane{transport.Control, transport.Data} }

// reachBothWays checks that a and b reach each other on both lanes.
func reachBothWays(a, b *member) {
	a.cluster.t.Helper()
	for _, lane := range bothLanes() {
		a.reach(b, lane, minFrame)
		b.reach(a, lane, minFrame)
	}
}

// flood checks that Send does not block, however much is queued.
func flood(from *member, to string) {
	from.cluster.t.Helper()
	frame := from.frame(to, transport.Data, transport.MaxFrame)
	from.cluster.mustReturn("Send to "+to, func() {
		for range floodFrames {
			from.transport.Send(to, transport.Data, frame)
		}
	})
}

func everyPairAndLane(c *cluster) {
	a, b, third := c.start("a"), c.start("b"), c.start("c")
	reachBothWays(a, b)
	reachBothWays(b, third)
	reachBothWays(third, a)
}

func frameSizes(c *cluster) {
	a, b := c.start("a"), c.start("b")
	for _, lane := range bothLanes() {
		for _, size := range []int{minFrame, 1500, 16<<10 - 1, 64<<10 + 1, transport.MaxFrame, minFrame} {
			a.reach(b, lane, size)
		}
	}
	// An oversized frame may be dropped, but must not damage what follows.
	a.transport.Send("b", transport.Data, a.frame("b", transport.Data, transport.MaxFrame+1))
	reachBothWays(a, b)
}

func concurrentSendersReuseBuffers(c *cluster) {
	a, b := c.start("a"), c.start("b")
	var batches [8][][]byte
	for i := range batches {
		for j := range 100 {
			batches[i] = append(batches[i], a.frame("b", bothLanes()[j%2], minFrame+j*37))
		}
	}
	var missing atomic.Bool
	missing.Store(true)
	sendMissing := func(frames [][]byte) {
		var buf []byte
		for _, frame := range frames {
			if !b.has(frame) {
				missing.Store(true)
				buf = append(buf[:0], frame...)
				a.transport.Send("b", transport.Lane(frame[laneOffset]), buf)
				clear(buf)
			}
		}
	}
	c.repeat("every frame arrives", func() {
		missing.Store(false)
		var senders sync.WaitGroup
		for _, frames := range batches {
			senders.Go(func() { sendMissing(frames) })
		}
		senders.Wait()
	}, func() bool { return !missing.Load() })
}

func receiverMaySend(c *cluster) {
	const bounces = 200
	var returns atomic.Int64
	bounce := func(m *member, from string, frame []byte) {
		if transport.Lane(frame[laneOffset]) == transport.Data && returns.Add(1) < bounces {
			m.transport.Send(from, transport.Data, m.frame(from, transport.Data, minFrame))
		}
	}
	a := c.startReacting("a", bounce)
	c.startReacting("b", bounce)
	c.repeat("frames sent from Receive arrive",
		func() { a.transport.Send("b", transport.Data, a.frame("b", transport.Data, minFrame)) },
		func() bool { return returns.Load() >= bounces })
}

func lateStart(c *cluster) {
	a := c.start("a")
	for _, lane := range bothLanes() {
		a.transport.Send("b", lane, a.frame("b", lane, minFrame))
	}
	time.Sleep(repeatInterval) // lets a first attempt to connect fail
	reachBothWays(a, c.start("b"))
}

func restarts(c *cluster) {
	a, b := c.start("a"), c.start("b")
	reachBothWays(a, b)
	b.close()
	b = c.start("b")
	reachBothWays(a, b) // the survivor speaks first
	a.close()
	reachBothWays(c.start("a"), b) // the newcomer speaks first
}

// A stall holds up a Receiver in its first Data frame from one sender.
type stall struct {
	begun   atomic.Bool
	resume  chan struct{}
	release func()
}

func newStall() *stall {
	resume := make(chan struct{})
	return &stall{resume: resume, release: sync.OnceFunc(func() { close(resume) })}
}

func (s *stall) onDataFrom(sender string) func(*member, string, []byte) {
	return func(_ *member, from string, frame []byte) {
		if from == sender && transport.Lane(frame[laneOffset]) == transport.Data {
			s.begun.Store(true)
			<-s.resume
		}
	}
}

// holdUp begins the stall, and fills whatever queues lie behind it.
func (s *stall) holdUp(from, to *member) {
	from.cluster.t.Helper()
	from.cluster.repeat(to.name+" is held up by a Data frame",
		func() { from.transport.Send(to.name, transport.Data, from.frame(to.name, transport.Data, minFrame)) },
		s.begun.Load)
	flood(from, to.name)
}

func stalledReceiverBlocksNothing(c *cluster) {
	stall := newStall()
	defer stall.release()
	a, third := c.start("a"), c.start("c")
	b := c.startReacting("b", stall.onDataFrom("a"))
	stall.holdUp(a, b)
	a.reach(b, transport.Control, minFrame)
	reachBothWays(a, third)
	stall.release()
	reachBothWays(a, b)
}

func absentPeersBlockNothing(c *cluster) {
	a, b := c.start("a"), c.start("b")
	flood(a, "c")
	flood(a, "nobody")
	reachBothWays(a, b)
}

func closeEndsDelivery(c *cluster) {
	a := c.start("a")
	b := c.startReacting("b", func(*member, string, []byte) { time.Sleep(time.Millisecond) })
	reachBothWays(a, b)
	stop := make(chan struct{})
	var senders sync.WaitGroup
	defer senders.Wait()
	defer close(stop)
	for _, pair := range [][2]*member{{a, b}, {b, a}} {
		senders.Go(func() {
			from := pair[0]
			to := pair[1].name
			for {
				select {
				case <-stop:
					return
				case <-time.After(time.Millisecond / 4):
					from.transport.Send(to, transport.Data, from.frame(to, transport.Data, minFrame))
				}
			}
		})
	}
	time.Sleep(repeatInterval)
	b.close() // from here on, Receive and Hint on b fail the check

	late := b.frame("a", transport.Control, minFrame)
	b.transport.Send("a", transport.Control, late)
	reachBothWays(a, c.start("c"))
	if a.has(late) {
		c.t.Error("a frame sent after Close arrived")
	}
}

func closeWithoutOpen(c *cluster) {
	unopened := &member{cluster: c, name: "a", transport: c.transport("a")}
	unopened.close()
	unopened.close()
	reachBothWays(c.start("a"), c.start("b"))
}
