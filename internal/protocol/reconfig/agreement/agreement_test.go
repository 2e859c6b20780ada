package agreement_test

import (
	"fmt"
	"log/slog"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/process/processtest"
	"github.com/raymond/raymond/internal/protocol/reconfig/agreement"
	"github.com/raymond/raymond/internal/protocol/reconfig/state"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// A process is voter a of abc, long after its start. Its test plays the other voters.
type process struct {
	view     state.View
	disk     *state.Disk
	acceptor *agreement.Acceptor
	proposer *agreement.Proposer
	sent     wire.Ballot // the latest
	written  state.VoterState
	pledge   *tree.Tree
}

func (p *process) SendBallot(_ string, b *wire.Ballot)           { p.sent = *b }
func (p *process) State() state.HostState                        { return state.HostState{} }
func (p *process) Random() uint64                                { return 0 }
func (p *process) Log(slog.Level, string, ...slog.Attr)          {}
func (p *process) StoreRecord(state.Record)                      {}
func (p *process) StoreVoter(s state.VoterState)                 { p.written = s }
func (p *process) LaterPledge(*tree.Tree) *tree.Tree             { return p.pledge }
func (p *process) IsPledgedOrUnsure(state.View, *tree.Tree) bool { return p.pledge != nil }

// newProcess starts a process, which has a disk if stored is not nil.
func newProcess(t *testing.T, stored *state.VoterState) *process {
	old := processtest.Voters(0, "abc")
	p := &process{view: state.View{Now: time.Minute, Name: "a", Cluster: "test", File: old, Stored: true, Record: state.Record{Current: old}}}
	p.disk = state.NewDisk(nil, p.written)
	if stored != nil {
		p.written = *stored
		p.disk = state.NewDisk(p, p.written)
	}
	p.acceptor = agreement.NewAcceptor(p, p.disk, p, p.written)
	p.acceptor.Follow(old)
	p.proposer = agreement.NewProposer(p, p.acceptor)
	return p
}

// ask has c send a Prepare or an Accept.
func (p *process) ask(step wire.Step, number uint64, t *tree.Tree) *wire.Ballot {
	b := &wire.Ballot{Step: step, Base: p.view.Current.Digest(), Number: number, Specs: []tree.Spec{t.Spec()}}
	reply, _ := p.acceptor.Receive(p.view, "c", b)
	return reply
}

// answer has a voter answer the latest ballot.
func (p *process) answer(from string, b wire.Ballot) (agreed *tree.Tree) {
	b.Step, b.Base, b.Number = p.sent.Step+1, p.sent.Base, p.sent.Number
	return p.proposer.Receive(p.view, from, &b)
}

func (p *process) propose(t *tree.Tree) *agreement.Proposal {
	proposal := &agreement.Proposal{Tree: t}
	p.proposer.Propose(p.view, proposal)
	p.proposer.Tick(p.view)
	return proposal
}

func TestAnAcceptorAcceptsOnlyWhatItHasLastPromised(t *testing.T) {
	p, next := newProcess(t, nil), processtest.Voters(1, "abd")
	for i, tc := range []struct {
		step   wire.Step
		number uint64
		agrees bool
	}{
		{wire.Accept, 5, false}, {wire.Prepare, 5, true}, {wire.Prepare, 4, false},
		{wire.Accept, 4, false}, {wire.Accept, 6, false}, {wire.Accept, 5, true},
	} {
		if reply := p.ask(tc.step, tc.number, next); reply.Agrees != tc.agrees {
			t.Fatalf("ballot %d is answered with %+v", i, reply)
		}
	}
	reply := p.ask(wire.Prepare, 7, processtest.Voters(1, "abe"))
	if reply.Prior != 5 || !reflect.DeepEqual(reply.Specs, []tree.Spec{next.Spec()}) {
		t.Errorf("a rival is not told what was accepted: %+v", reply)
	}
}

func TestAPromiseWaitsForTheDiskAndOutlivesARestart(t *testing.T) {
	p, next := newProcess(t, new(state.VoterState)), processtest.Voters(1, "abd")
	if p.ask(wire.Prepare, 5, next) != nil || len(p.acceptor.TakeStored()) > 0 {
		t.Fatal("the promise is given before it is stored")
	}
	p.disk.VoterStored(p.written)
	if replies := p.acceptor.TakeStored(); len(replies) != 1 || replies[0].To != "c" || !replies[0].Ballot.Agrees {
		t.Fatalf("after the write, the replies are %+v", replies)
	}
	if reply := newProcess(t, &p.written).ask(wire.Accept, 4, processtest.Voters(1, "bcd")); reply.Agrees || reply.Highest != 5 {
		t.Errorf("the next run answers a lower ballot with %+v", reply)
	}
}

func TestAPledgedVoterNeitherPromisesNorProposes(t *testing.T) {
	p, next := newProcess(t, nil), processtest.Voters(1, "abd")
	p.pledge = processtest.Voters(1, "abe")
	if reply := p.ask(wire.Prepare, 5, next); reply.Agrees || !strings.Contains(reply.Reason, "abstains") {
		t.Errorf("it answers with %+v", reply)
	}
	p.propose(next)
	if p.sent.Number != 0 {
		t.Errorf("it sends %+v", p.sent)
	}
}

func TestAChangeNeedsOldVotersThatAgreeAndNewOnesThatAreReady(t *testing.T) {
	p, next := newProcess(t, nil), processtest.Voters(1, "abd")
	proposal := p.propose(next)
	p.answer("c", wire.Ballot{Agrees: true})
	if proposal.Offered || !strings.Contains(p.proposer.Explain(p.view), `no answer from "b", "d"`) {
		t.Fatalf("with one new voter, Offered is %t, and %s", proposal.Offered, p.proposer.Explain(p.view))
	}
	if p.answer("d", wire.Ballot{Ready: true}) != nil || !proposal.Offered {
		t.Fatal("with two new voters, the old ones are not asked to accept")
	}
	if p.answer("c", wire.Ballot{Agrees: true}) != next {
		t.Fatal("with two acceptances, the change is not agreed")
	}
	p.view.Current = next
	if !p.proposer.Review(p.view, false) || proposal.Done {
		t.Error("the Proposal does not wait for the confirmation")
	}
	p.proposer.Review(p.view, true)
	if !proposal.Done || proposal.Err != nil {
		t.Errorf("after the confirmation it is %+v", proposal)
	}
}

func TestAProposerTakesUpARivalOnlyIfThatMayHaveBeenAgreed(t *testing.T) {
	own, rival := processtest.Voters(1, "abd"), processtest.Voters(1, "abe")
	for want, thirdAnswers := range map[*tree.Tree]bool{own: true, rival: false} {
		p := newProcess(t, nil)
		p.propose(own)
		p.answer("b", wire.Ballot{Agrees: true, Ready: true, Prior: 1, Specs: []tree.Spec{rival.Spec()}})
		if thirdAnswers {
			p.answer("c", wire.Ballot{Agrees: true})
		}
		for range 2 {
			p.view.Now = p.proposer.Wake()
			p.proposer.Tick(p.view)
		}
		if !reflect.DeepEqual(p.sent.Specs[0], want.Spec()) {
			t.Errorf("if the third voter answers is %t, it proposes %+v", thirdAnswers, p.sent.Specs[0])
		}
	}
}

func TestAProposalFails(t *testing.T) {
	for letters, want := range map[string]string{"ade": "drops a majority", "abd": "no majority of the present voters is in reach"} {
		p := newProcess(t, nil)
		proposal := p.propose(processtest.Voters(1, letters))
		p.view.Now += time.Minute
		p.proposer.Tick(p.view)
		if !proposal.Done || !strings.Contains(fmt.Sprint(proposal.Err), want) {
			t.Errorf("%s: got %+v, want %q", letters, proposal, want)
		}
	}
}

// In a VoterState the number 0 means that nothing is accepted, and a file that says
// otherwise is refused at the next start.
func TestABallotWithoutANumberIsNotAccepted(t *testing.T) {
	p := newProcess(t, new(state.VoterState))
	p.ask(wire.Accept, 0, processtest.Voters(1, "abd"))
	p.disk.StoreVoter(p.view)
	if p.acceptor.Accepted() != nil || p.written.Accepted != nil {
		t.Errorf("the voter has accepted it, and stored %+v", p.written)
	}
}
