package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/cmd/raymond/internal/agent"
	"github.com/raymond/raymond/internal/printable"
)

func newStatusCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "status [flags] [NAME]",
		Short: "Show an agent's view of the cluster, or who holds a lock",
		Long: `Status draws the tree as the agent sees it, with links, voters and stand-ins, and
lists the locks in use on this member.

Given a lock NAME, it asks the cluster which member holds that lock, and lists
who waits for it here.`,
		Args:              wantArgs(1),
		ValidArgsFunction: completeLockName,
		RunE: func(cmd *cobra.Command, args []string) error {
			return showStatus(cmd, args, asJSON)
		},
	}
	addSocketFlag(cmd)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

func showStatus(cmd *cobra.Command, args []string, asJSON bool) error {
	path, err := socketPath(cmd)
	if err != nil {
		return err
	}
	var name string
	if len(args) > 0 {
		name = args[0]
		if err := checkLockName(name); err != nil {
			return err
		}
	}
	status, err := agent.Status(cmd.Context(), path, name)
	if err != nil {
		return &exitError{exitUnavailable, err}
	}
	var text []byte
	if asJSON {
		if text, err = json.MarshalIndent(status, "", "  "); err != nil {
			return err
		}
		text = append(printable.JSON(text), '\n')
	} else {
		text = []byte(describeStatus(status, name))
	}
	if _, err := cmd.OutOrStdout().Write(text); err != nil {
		return err
	}
	if name != "" && status.Lock.Error != "" {
		return errors.New(status.Lock.Error)
	}
	return nil
}

func describeStatus(status *agent.Report, name string) string {
	var out strings.Builder
	state := "ready"
	if !status.Ready {
		state = "not ready"
	}
	fmt.Fprintf(&out, "%s, member %s: %s\n", clusterTitle(status.Cluster), printable.Name(status.Member), state)
	for _, problem := range status.Problems {
		fmt.Fprintf(&out, "problem: %s\n", sentence(problem))
	}
	out.WriteByte('\n')
	seats := make([]drawnSeat, len(status.Seats))
	for i, seat := range status.Seats {
		seats[i] = drawnSeat{name: seat.Name, parent: seat.Parent, notes: seatNotes(status, seat)}
	}
	drawTree(&out, seats)
	describeLocks(&out, status, name)
	return out.String()
}

func seatNotes(status *agent.Report, seat raymond.SeatStatus) []string {
	var notes []string
	if seat.Name == status.Member {
		notes = append(notes, "this member")
	}
	for _, voter := range status.Voters {
		if voter.Name == seat.Name {
			notes = append(notes, strings.TrimSuffix("voter "+voter.State, " voting"))
		}
	}
	stoodIn := seat.Occupant != "" && seat.Occupant != seat.Name
	if stoodIn {
		if len(notes) == 0 {
			notes = append(notes, "down")
		}
		notes = append(notes, printable.Name(seat.Occupant)+" stands in")
	}
	if seat.State == "recovering" || seat.State == "vacant" {
		notes = append(notes, seat.State)
	}
	for _, link := range status.Links {
		// A link belongs to the seat. It must not read as if a dead member answered.
		if link.To != seat.Name || (stoodIn && seat.Occupant == status.Member) {
			continue
		}
		note := "link from " + printable.Name(link.From)
		if stoodIn {
			note += " to " + printable.Name(seat.Occupant)
		}
		if link.Up {
			note += " up"
		} else {
			note += " down"
		}
		if link.Via != "" {
			note += " via " + printable.Name(link.Via)
		}
		notes = append(notes, note)
	}
	return notes
}

// describeLocks gives each lock a paragraph. If asked is not empty, the report
// is about that lock alone.
func describeLocks(out *strings.Builder, status *agent.Report, asked string) {
	var names []string
	lines := make(map[string][]string)
	add := func(name, line string) {
		if lines[name] == nil {
			names = append(names, name)
		}
		lines[name] = append(lines[name], line)
	}
	if asked != "" {
		add(asked, describeHolder(status.Lock))
	}
	for _, lock := range status.Locks {
		add(lock.LockName(), describeToken(lock.LockStatus))
	}
	for _, client := range status.Clients {
		line := fmt.Sprintf("waiting here: pid %d", client.PID)
		if !client.KeptUntil.IsZero() {
			line = fmt.Sprintf("kept here until %s by --min-hold, fence %d", client.KeptUntil.Format(time.RFC3339), client.Fence)
		} else if client.Fence != 0 {
			line = fmt.Sprintf("holding here: pid %d, fence %d", client.PID, client.Fence)
		}
		add(client.LockName(), line+": "+printable.Line(client.Command))
	}
	for _, name := range names {
		fmt.Fprintf(out, "\nlock %s\n  %s\n", printable.Name(name), strings.Join(lines[name], "\n  "))
	}
}

func describeHolder(lock *agent.Inquiry) string {
	switch {
	case lock.Error != "":
		return "holder unknown"
	case lock.HeldBy == "":
		return "free"
	}
	return "held by " + printable.Name(lock.HeldBy)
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
	if lock.Lost {
		line += ", lost but not yet unlocked"
	}
	if lock.Asked {
		line += ", requested"
	}
	if len(lock.Queue) > 0 {
		line += ", queue"
		for _, next := range lock.Queue {
			line += " " + printable.Name(next)
		}
	}
	return line
}
