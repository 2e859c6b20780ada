package reconfig_test

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/scenario"
)

// TestStories plays the stories in testdata. To record their output anew:
//
//	go test ./internal/protocol/reconfig -run TestStories -rewrite
//
// Times are seconds since the story began. A frame takes 10ms, and so does a write to
// a disk. Ballots are numbered in the order in which they appear. A process opens a
// definition by its own count, and adopts one on a peer's word. Leases under two
// definitions at once fail any story.
//
//	file FILE NAME...       a definition with those members
//	    gen=1 lease=3s      by default generation 0, and 3s
//	    voters=a,b,c        by default the first three
//	disks NAME...           give machines a StateDir; by default none has one
//	boot FILE               start all its members, and run silently until they serve
//	watch TOPIC...          from now on, log also these: ballots, steps, pledges, leases, writes
//	run DURATION            let time pass, as otherwise only boot and until do
//	until TEXT              run until an event begins with TEXT
//	show NAME...            print what processes know
//	why NAME...             print what they tell the operator about a delay
//
//	start FILE NAME...      start members with a cluster file
//	force FILE NAME...      start members with a cluster file and Config.Force
//	guest NAME...           start guests
//	crash NAME...           end processes, and lose the writes that they have begun
//	propose FILE NAME...    have them work for a change
//	ceiling NUMBER NAME...  set the highest fence that voters have confirmed
//
//	cut, heal ROUTE...      lose frames, or no longer: a->b, a<->b or a; heal alone heals all
//	hang, fail NAME...      their disks finish no write, silently or with an error
//	mend NAME...            their disks work again
func TestStories(t *testing.T) {
	scenario.Run(t, "testdata/*.txt", func(*testing.T) scenario.Func {
		w := &world{files: make(map[string]*tree.Tree)}
		return func(c scenario.Command) (string, error) {
			err := w.do(c)
			return w.log.Take(timeText), cmp.Or(err, w.err)
		}
	})
}

func (w *world) do(c scenario.Command) error {
	if c.Name == "file" {
		return w.define(c)
	}
	if err := c.Allow(); err != nil {
		return err
	}
	switch c.Name {
	case "boot":
		return w.boot(strings.Join(c.Args, " "))
	case "watch":
		return w.log.watch(c.Args)
	case "run":
		return w.runFor(strings.Join(c.Args, " "))
	case "until":
		return w.runUntil(strings.Join(c.Args, " "))
	case "cut":
		return w.cut(c.Args)
	case "heal":
		return w.heal(c.Args)
	}
	operand, names := "", c.Args
	if slices.Contains([]string{"start", "force", "propose", "ceiling"}, c.Name) && len(names) > 0 {
		operand, names = names[0], names[1:]
	}
	if len(names) == 0 {
		return errors.New("unknown command, or no name after it")
	}
	for _, name := range names {
		if err := w.doAtMachine(name, c.Name, operand); err != nil {
			return err
		}
	}
	return nil
}

func (w *world) doAtMachine(name, command, operand string) (err error) {
	if command == "guest" {
		w.addMachine(name)
	}
	m := w.machine(name)
	if m == nil {
		return fmt.Errorf("no machine is named %q", name)
	}
	switch command {
	case "disks":
		m.disk = new(disk)
	case "hang", "fail", "mend":
		if m.disk == nil {
			return fmt.Errorf("%s has no disk", name)
		}
		m.disk.stuck, m.disk.failing = command != "mend", command == "fail"
	case "ceiling":
		m.ceiling, err = strconv.ParseUint(operand, 10, 64)
	case "guest":
		return w.start(m, nil, false)
	case "start", "force":
		file, err := w.file(operand)
		if err != nil {
			return err
		}
		return w.start(m, file, command == "force")
	default:
		return w.doAtProcess(m, command, operand)
	}
	return err
}

func (w *world) doAtProcess(m *machine, command, operand string) error {
	p := m.running
	if p == nil {
		return fmt.Errorf("%s is not running", m.name)
	}
	switch command {
	case "crash":
		m.crash()
	case "propose":
		file, err := w.file(operand)
		if err != nil {
			return err
		}
		p.propose(file)
	case "show":
		p.show()
	case "why":
		p.explain()
	default:
		return errors.New("unknown command")
	}
	return nil
}

func (w *world) define(c scenario.Command) error {
	if err := c.Allow("gen", "lease", "voters"); err != nil {
		return err
	}
	if len(c.Args) < 2 || w.files[c.Args[0]] != nil {
		return errors.New("want a new name, and members")
	}
	generation, err := strconv.ParseUint(cmp.Or(c.Options["gen"], "0"), 10, 64)
	if err != nil {
		return err
	}
	lease, err := time.ParseDuration(cmp.Or(c.Options["lease"], "3s"))
	if err != nil {
		return err
	}
	members, voters := c.Args[1:], c.List("voters")
	if voters == nil {
		voters = members[:min(3, len(members))]
	}
	spec := tree.Spec{Name: "story", Generation: generation, Lease: lease}
	for _, name := range members {
		spec.Members = append(spec.Members, tree.Member{Name: name, Voter: slices.Contains(voters, name)})
		w.addMachine(name)
	}
	t, err := tree.New(spec)
	if err != nil {
		return err
	}
	if len(t.Voters()) != len(voters) {
		return errors.New("a voter is no member")
	}
	if twin := w.fileName(t.Digest()); twin != "" {
		return fmt.Errorf("%s is the same definition", twin)
	}
	w.files[c.Args[0]], w.anyFile = t, t
	return nil
}

func (w *world) boot(fileName string) error {
	file, err := w.file(fileName)
	if err != nil {
		return err
	}
	for _, seat := range file.Seats {
		if err := w.start(w.machine(seat.Name), file, false); err != nil {
			return err
		}
	}
	w.run(file.Lease+time.Second, func() bool { return false })
	for _, seat := range file.Seats {
		if !w.machine(seat.Name).running.State().Serving {
			return fmt.Errorf("%s does not serve", seat.Name)
		}
	}
	w.log.Clear()
	return nil
}

func (w *world) runFor(duration string) error {
	d, err := time.ParseDuration(duration)
	if err != nil || d <= 0 || d%step != 0 {
		return fmt.Errorf("%q is no positive multiple of %v", duration, step)
	}
	w.run(d, func() bool { return false })
	return nil
}

func (w *world) runUntil(event string) error {
	w.run(time.Minute, func() bool { return w.log.Has(event) })
	if w.err == nil && !w.log.Has(event) {
		return errors.New("that did not happen in a minute")
	}
	return nil
}
