package agent

import (
	"context"
	"errors"
	"net"
	"testing"
	"testing/synctest"
	"time"
)

const testLease = 4 * time.Second

// fakeAgent returns a hold whose n-th "confirm" is answered by answer(n), or
// never if that is 0.
func fakeAgent(t *testing.T, noFailover bool, answer func(n int) time.Duration) *Hold {
	ours, theirs := net.Pipe()
	agent := newConn(theirs, maxRequest)
	hold := newHold(newConn(ours, maxReply), message{Lease: testLease, NoFailover: noFailover}, Request{}, message{Fence: 1})
	t.Cleanup(hold.Close)
	go func() {
		defer agent.close()
		for n := 0; ; n++ {
			m, err := agent.receive(context.Background())
			if err != nil {
				return
			}
			if validFor := answer(n); validFor != 0 && m.Type == typeRelease {
				agent.send(message{Type: typeReleased})
			} else if validFor != 0 {
				agent.send(message{Type: typeValid, ValidFor: validFor})
			}
		}
	}()
	return hold
}

func TestHoldLastsWhileTheAgentAnswers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		hold := fakeAgent(t, false, func(int) time.Duration { return 3 * time.Second })
		if !hold.Confirm() {
			t.Fatal(hold.Err())
		}
		time.Sleep(10 * testLease)
		if err := hold.Release(); err != nil {
			t.Fatal(err)
		}
	})
}

func TestHoldLastsWhenTheLeaseIsShortened(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		hold := fakeAgent(t, false, func(n int) time.Duration { return max(3*time.Second>>n, 90*time.Millisecond) })
		if !hold.Confirm() {
			t.Fatal(hold.Err())
		}
		time.Sleep(testLease)
		if err := hold.Release(); err != nil {
			t.Fatal(err)
		}
	})
}

func TestASlowAnswerDoesNotExtendTheHold(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		validUntil := time.Now().Add(3 * time.Second)
		hold := fakeAgent(t, false, func(n int) time.Duration {
			if n > 0 {
				return 0
			}
			defer time.Sleep(2 * time.Second)
			return time.Until(validUntil)
		})
		if !hold.Confirm() {
			t.Fatal(hold.Err())
		}
		<-hold.Done()
		if !time.Now().Equal(validUntil) {
			t.Errorf("ended %v after ValidUntil", time.Since(validUntil))
		}
		if err := hold.Err(); !errors.Is(err, errSilent) {
			t.Errorf("ended with %v", err)
		}
	})
}

func TestAnExpiredAnswerConfirmsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		hold := fakeAgent(t, false, func(n int) time.Duration {
			if n > 0 {
				return 0
			}
			time.Sleep(2 * time.Second)
			return time.Second
		})
		if hold.Confirm() {
			t.Fatal("confirmed")
		}
	})
}

func TestWithoutFailoverSilenceCostsNoHold(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		hold := fakeAgent(t, true, func(int) time.Duration { return 0 })
		select {
		case <-hold.Done():
			t.Fatal(hold.Err())
		case <-time.After(10 * testLease):
		}
		if err := hold.Release(); err != nil {
			t.Fatal(err)
		}
	})
}

func TestAStopIsExcusedOnceForEachAnswer(t *testing.T) {
	now := time.Now()
	mon := monitor{leaseEstimate: testLease, lastRan: now, validUntil: now.Add(3 * time.Second)}
	if left := mon.timeLeft(now.Add(time.Hour)); left != testLease/4 {
		t.Errorf("after a stop, %v is left", left)
	}
	if left := mon.timeLeft(now.Add(2 * time.Hour)); left > 0 {
		t.Errorf("after a second stop with no answer, %v is left", left)
	}
}

// The wrapper's count ends just before the agent's, and must not pass for a hang.
func TestAHoldThatRunsOutWaitsForTheReason(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ours, theirs := net.Pipe()
		agent := newConn(theirs, maxRequest)
		defer agent.close()
		hold := newHold(newConn(ours, maxReply), message{Lease: testLease}, Request{}, message{Fence: 1})
		defer hold.Close()
		<-hold.Done()
		time.Sleep(10 * time.Millisecond)
		agent.send(errorMessage(typeFailed, errExpired))
		if err := hold.Err(); err.Error() != errExpired.Error() {
			t.Fatalf("ended with %v", err)
		}
	})
}
