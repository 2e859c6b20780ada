package lease_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/lease"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/scenario"
)

// TestStories plays the stories in testdata. To record their output anew:
//
//	go test ./internal/protocol/lease -run TestStories -rewrite
//
// A lease is 3s, a beat 250ms, and a frame takes 10ms. Times are seconds since the
// story began. The fence @5 is the wall clock in nanoseconds at the time 5.
// Two occupants of a seat, or a floor below a granted fence, fail any story.
//
//	cluster a b c d:b       members; the first is the root, and the parent where none is named
//	    voters=a,b,c        by default the first three
//	    disks=a,b           the voters with a StateDir; by default none
//	boot                    start all members, and run silently for 4s, which seats them
//	watch TOPIC...          from now on, log also these: claims, repeats, votes, voters
//	    seat=d              and nothing of other seats
//	run DURATION            let time pass, as otherwise only boot and until do
//	until TEXT              run until an event begins with TEXT
//	show NAME...            print the seats and deadlines of processes
//
//	start, guest NAME...    start a member's process, or a guest's
//	crash, close NAME...    end it without a word, or with its releases
//	pause, resume NAME...   its clock runs on meanwhile, and its frames wait
//	cut, stall ROUTE...     lose frames, or hold them back: a->b, a<->b, a->, ->a or a
//	heal, deliver ROUTE...  undo a cut, or a stall; without a route, all of them
//
//	lock NAME...            open a hold on its own seat, for good
//	grant NAME @TIME        grant the next fence above that one, once it is reserved
//	floor, census NAME      ask the voters for the fence floor, or for the guests
//	abstain, vote NAME...   set what the host's Abstains reports; it outlasts a restart
//	retire, seal NAME...    call those methods of a voter; it stays retired if it restarts
//	stop-claiming NAME...   let a claimant claim no more seats
func TestStories(t *testing.T) {
	scenario.Run(t, "testdata/*.txt", func(*testing.T) scenario.Func {
		w := new(world)
		return func(c scenario.Command) (string, error) {
			if c.Name == "show" {
				return w.show(c)
			}
			err := w.do(c)
			if err == nil { // what a command sets off at once belongs to its output
				err = w.run(w.now, func() bool { return true })
			}
			return w.log.Take(timeText), err
		}
	})
}

func (w *world) do(c scenario.Command) error {
	if (w.tree == nil) != (c.Name == "cluster") {
		return errors.New("a story has one cluster command, at its beginning")
	}
	switch c.Name {
	case "cluster":
		return w.define(c)
	case "watch":
		return w.watch(c)
	}
	if err := c.Allow(); err != nil {
		return err
	}
	switch c.Name {
	case "boot":
		return w.boot()
	case "run":
		return w.runFor(strings.Join(c.Args, " "))
	case "until":
		return w.runUntil(strings.Join(c.Args, " "))
	case "cut", "heal", "stall", "deliver":
		return w.changeNetwork(c)
	case "grant":
		return w.grant(c.Args)
	}
	if len(c.Args) == 0 {
		return errors.New("unknown command, or no name after it")
	}
	for _, name := range c.Args {
		if err := w.doAt(name, c.Name); err != nil {
			return err
		}
	}
	return nil
}

// doAt carries out a command on one machine.
func (w *world) doAt(name, command string) error {
	if command == "guest" && w.machine(name) == nil {
		w.machines = append(w.machines, &machine{name: name, guest: true})
	}
	if command == "guest" || command == "start" {
		m := w.machine(name)
		if m == nil || m.running != nil {
			return fmt.Errorf("%s is unknown, or runs already", name)
		}
		w.start(m)
		return nil
	}
	p, err := w.process(name)
	if err != nil {
		return err
	}
	if p.voter == nil && slices.Contains([]string{"abstain", "vote", "retire", "seal"}, command) {
		return fmt.Errorf("%s is no voter", name)
	}
	switch command {
	case "crash":
		p.running = nil
	case "close":
		p.handle(func() { p.claimant.Close(p.now()) })
		p.running = nil
	case "pause", "resume":
		p.paused = command == "pause"
	case "lock":
		p.holdOpen = true
	case "floor":
		p.findFloor()
	case "census":
		return p.takeCensus()
	case "abstain", "vote":
		p.abstains = command == "abstain"
		p.handle(p.tick)
	case "retire":
		p.retired = true
		p.handle(p.voter.Retire)
	case "seal":
		p.voter.Seal(p.now())
	case "stop-claiming":
		p.claimant.SetScope(lease.NoSeat)
	default:
		return errors.New("unknown command")
	}
	return nil
}

func (w *world) process(name string) (*process, error) {
	m := w.machine(name)
	if m == nil || m.running == nil {
		return nil, fmt.Errorf("%s is not running", name)
	}
	return m.running, nil
}

func (w *world) define(c scenario.Command) (err error) {
	if err := c.Allow("voters", "disks"); err != nil {
		return err
	}
	voters := c.List("voters")
	var spec tree.Spec
	for i, word := range c.Args {
		name, parent, _ := strings.Cut(word, ":")
		if i > 0 && parent == "" {
			parent = spec.Members[0].Name
		}
		votes := slices.Contains(voters, name) || voters == nil && i < 3
		spec.Members = append(spec.Members, tree.Member{Name: name, Parent: parent, Voter: votes})
		w.machines = append(w.machines, &machine{name: name, hasDisk: slices.Contains(c.List("disks"), name)})
	}
	w.tree, err = tree.New(spec)
	if err != nil {
		return err
	}
	for _, name := range append(voters, c.List("disks")...) {
		if seat := w.tree.Index(name); seat == tree.None || w.tree.VoterIndex(seat) == tree.None {
			return fmt.Errorf("%s is no voter", name)
		}
	}
	return nil
}

func (w *world) watch(c scenario.Command) error {
	for _, topic := range c.Args {
		if !slices.Contains([]string{topicClaims, topicRepeats, topicVotes, topicVoters}, topic) {
			return fmt.Errorf("unknown topic %q", topic)
		}
	}
	w.log.topics, w.log.seat = c.Args, c.Options["seat"]
	if w.log.seat != "" && w.machine(w.log.seat) == nil {
		return fmt.Errorf("%s has no seat", w.log.seat)
	}
	return c.Allow("seat")
}

func (w *world) boot() error {
	for _, m := range w.machines {
		if err := w.doAt(m.name, "start"); err != nil {
			return err
		}
	}
	if err := w.runFor("4s"); err != nil {
		return err
	}
	for _, p := range w.processes {
		if p.claimant.Deadline(p.self) == 0 {
			return fmt.Errorf("%s is not in its seat", p.name)
		}
	}
	w.log.Clear()
	return nil
}

func (w *world) runFor(duration string) error {
	d, err := time.ParseDuration(duration)
	if err != nil || d <= 0 {
		return fmt.Errorf("%q is no positive duration", duration)
	}
	return w.run(w.now+d, func() bool { return false })
}

func (w *world) runUntil(event string) error {
	err := w.run(w.now+time.Minute, func() bool { return w.log.Has(event) })
	if err == nil && !w.log.Has(event) {
		return errors.New("that did not happen in a minute")
	}
	return err
}

func (w *world) changeNetwork(c scenario.Command) error {
	routes, err := w.routes(c.Args)
	if err != nil {
		return err
	}
	switch c.Name {
	case "cut":
		w.net.cut = append(w.net.cut, routes...)
	case "stall":
		w.net.stalled = append(w.net.stalled, routes...)
	case "heal":
		return lift(&w.net.cut, routes)
	case "deliver":
		return lift(&w.net.stalled, routes)
	}
	return nil
}

func (w *world) grant(args []string) error {
	if len(args) != 2 {
		return errors.New("want a name and a fence")
	}
	p, err := w.process(args[0])
	if err != nil {
		return err
	}
	above, err := time.ParseDuration(strings.TrimPrefix(args[1], "@") + "s")
	if err != nil {
		return err
	}
	p.handle(func() { p.grant(wallStart + uint64(above)) })
	return nil
}

func (w *world) show(c scenario.Command) (output string, err error) {
	for _, name := range c.Args {
		p, err := w.process(name)
		if err != nil {
			return output, err
		}
		output += p.status()
	}
	return output, c.Allow()
}
