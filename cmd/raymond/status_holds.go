package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/cmd/raymond/internal/agent"
	"github.com/raymond/raymond/internal/printable"
)

const mostHoldsInStatus = 20

// describeHolds gives each lock and each semaphore a paragraph. If asked is not
// empty, the report is about that name alone.
func describeHolds(out *strings.Builder, status *agent.Report, asked string) {
	var titles []string
	lines := make(map[string][]string)
	add := func(kind, name, line string) {
		title := kind + " " + printable.Name(name)
		if lines[title] == nil {
			titles = append(titles, title)
		}
		lines[title] = append(lines[title], line)
	}
	found := cmp.Or(status.Found, new(agent.Found))
	if asked != "" && !isOnlyASemaphore(status) {
		add("lock", asked, describeHolder(status))
	}
	if found.Permits > 0 {
		add("semaphore", asked, count(found.Permits, "permit")+" held in the cluster")
	}
	for _, lock := range status.Locks {
		add("lock", lock.LockName(), describeToken(lock.LockStatus))
	}
	for _, semaphore := range status.Semaphores {
		add("semaphore", semaphore.SemaphoreName(), describePermits(semaphore.SemaphoreStatus))
	}
	for _, client := range status.Clients {
		kind := "lock"
		if client.Permits > 0 {
			kind = "semaphore"
		}
		add(kind, client.LockName(), describeClient(client))
	}
	for _, semaphore := range status.Semaphores {
		if asked == "" && semaphore.Waiters > 0 && semaphore.Taken < semaphore.Permits {
			add("semaphore", semaphore.SemaphoreName(), "the rest may be taken elsewhere; give the name to see all holders")
		}
	}
	shown := sortedHolds(found.Holds)
	shown = shown[:min(len(shown), mostHoldsInStatus)]
	for _, hold := range shown {
		kind := "lock"
		if hold.Kind == raymond.HoldPermit {
			kind = "semaphore"
		}
		add(kind, asked, describeHold(hold))
	}
	for _, title := range titles {
		fmt.Fprintf(out, "\n%s\n  %s\n", title, strings.Join(lines[title], "\n  "))
	}
	if more := found.Held() + found.Waiting - len(shown); more > 0 {
		fmt.Fprintf(out, "  and %d more; raymond holds lists all\n", more)
	}
}

// isOnlyASemaphore reports whether permits of the name that was asked about are held, and
// nothing is known of a lock of that name. To call that lock free would mislead.
func isOnlyASemaphore(status *agent.Report) bool {
	found := status.Found
	return found != nil && found.Permits > 0 && found.Held() == found.Permits &&
		status.Lock.HeldBy == "" && status.Lock.Error == "" && len(status.Locks) == 0
}

// unlisted says why holds of the name that was asked about may be missing from a report.
func unlisted(status *agent.Report) []string {
	if status.Found == nil {
		return []string{"the agent is too old to list them"}
	}
	return status.Found.Unlisted
}

// describeHolder says who holds the lock that was asked about. Where nodes are too
// old to list their holds, it has only this node's knowledge of readers to go by.
func describeHolder(status *agent.Report) string {
	found := cmp.Or(status.Found, &agent.Found{TooOld: true})
	switch {
	case status.Lock.Error != "":
		return "holder unknown"
	case status.Lock.HeldBy != "":
		return "held by " + printable.Name(status.Lock.HeldBy)
	case found.Writers > 0: // it entered between the two questions
		return "held by " + printable.Name(sortedHolds(found.Holds)[0].Process.Name)
	case found.Readers > 0 || slices.ContainsFunc(status.Locks, func(l agent.LockReport) bool { return l.Readers > 0 }):
		return "held by readers"
	case found.Silent:
		return "no writer; there may be readers"
	case found.TooOld && slices.ContainsFunc(status.Locks, func(l agent.LockReport) bool { return l.Share || len(l.SharedWith) > 0 }):
		return "no writer; there may be readers"
	}
	return "free"
}

func describeClient(client agent.Client) string {
	var line string
	switch {
	case !client.KeptUntil.IsZero():
		line = fmt.Sprintf("kept here until %s by --min-hold, fence %d", client.KeptUntil.Format(time.RFC3339), client.Fence)
	case client.Fence != 0 && client.Shared:
		line = fmt.Sprintf("reading here: pid %d, fence %d", client.PID, client.Fence)
	case client.Fence != 0:
		line = fmt.Sprintf("holding here: pid %d, fence %d", client.PID, client.Fence)
	case client.Shared:
		line = fmt.Sprintf("waiting here to read: pid %d", client.PID)
	default:
		line = fmt.Sprintf("waiting here: pid %d", client.PID)
	}
	return line + ": " + printable.Line(client.Command)
}

func describeToken(lock raymond.LockStatus) string {
	line := "at " + printable.Name(lock.Seat) + ": "
	switch lock.Holder {
	case "":
		line += "recovering"
	case lock.Seat:
		line += "token here"
	default:
		line += "token toward " + printable.Name(lock.Holder)
	}
	if lock.Using {
		line += ", in use"
	}
	if lock.Readers > 0 {
		line += ", " + count(lock.Readers, "reader")
	} else if lock.Share {
		line += ", open to readers"
	}
	if len(lock.SharedWith) > 0 {
		line += ", shared with " + listNames(lock.SharedWith)
	}
	if lock.Lost {
		line += ", lost but not yet unlocked"
	}
	if lock.Asked {
		line += ", requested"
	}
	if len(lock.Queue) > 0 {
		line += ", queue " + listNames(lock.Queue)
	}
	return line
}

func describePermits(s raymond.SemaphoreStatus) string {
	line := fmt.Sprintf("at %s: %s taken here or below", printable.Name(s.Seat), count(s.Taken, "permit"))
	if s.Permits > 0 {
		line = fmt.Sprintf("at %s: %d of %s taken here or below", printable.Name(s.Seat), s.Taken, count(s.Permits, "permit"))
	}
	if s.Held > 0 {
		line += fmt.Sprintf(", %d in use", s.Held)
	}
	if s.Lost > 0 {
		line += fmt.Sprintf(", %d lost but not yet unlocked", s.Lost)
	}
	if s.Waiters > 0 {
		line += fmt.Sprintf(", %d waiting", s.Waiters)
	}
	return line
}
