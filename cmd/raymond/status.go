package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/cmd/raymond/internal/agent"
	"github.com/raymond/raymond/internal/printable"
)

func newStatusCommand() *cobra.Command {
	var asJSON bool
	var target route
	cmd := &cobra.Command{
		Use:   "status [flags] [NAME]",
		Short: "Show an agent's view of the cluster, or who holds a lock",
		Long: `Status draws the tree as the agent sees it, with links, voters and stand-ins, and
lists the guests, and the locks and semaphores in use on this member. With --join
it shows the view of a new guest, which has no locks.

Given a lock NAME, it asks the cluster who holds or awaits the lock or semaphore
of that name.`,
		Args:              wantArgs(1),
		ValidArgsFunction: target.completeLockName,
		RunE: func(cmd *cobra.Command, args []string) error {
			return target.use(cmd.Context(), func(dialer agent.Dialer) error { return showStatus(cmd, dialer, args, asJSON) })
		},
	}
	target.addFlags(cmd.Flags())
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

func showStatus(cmd *cobra.Command, dialer agent.Dialer, args []string, asJSON bool) error {
	var name string
	if len(args) > 0 {
		name = args[0]
		if err := checkLockName(name); err != nil {
			return err
		}
	}
	status, err := dialer.Status(cmd.Context(), name)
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
	if name == "" {
		return nil
	}
	if status.Lock.Error != "" {
		return errors.New(status.Lock.Error)
	}
	for _, reason := range unlisted(status) {
		warn(cmd, "readers and permits may be missing: "+printableMessage(reason))
	}
	return nil
}

func describeStatus(status *agent.Report, name string) string {
	var out strings.Builder
	state := "ready"
	if !status.Ready {
		state = "not ready"
	}
	role := "member"
	if status.Guest {
		role = "guest"
	}
	fmt.Fprintf(&out, "%s, %s %s: %s\n", clusterTitle(status.Cluster), role, printable.Name(status.Member), state)
	if status.Generation > 0 {
		fmt.Fprintf(&out, "generation %d\n", status.Generation)
	}
	changeIsProblem := slices.ContainsFunc(status.Problems, func(p string) bool { return strings.HasSuffix(p, status.Change) })
	if status.Change != "" && !changeIsProblem {
		fmt.Fprintf(&out, "change: %s\n", printableMessage(status.Change))
	}
	for _, problem := range status.Problems {
		fmt.Fprintf(&out, "problem: %s\n", printableMessage(problem))
	}
	out.WriteByte('\n')
	seats := make([]drawnSeat, len(status.Seats))
	for i, seat := range status.Seats {
		seats[i] = drawnSeat{name: seat.Name, parent: seat.Parent, notes: seatNotes(status, seat)}
	}
	drawTree(&out, seats)
	describeGuests(&out, status)
	describeSecrets(&out, status)
	describeHolds(&out, status, name)
	return out.String()
}

func describeGuests(out *strings.Builder, status *agent.Report) {
	const most = 20
	// The voters' count lags behind this voter's own list.
	total := max(status.GuestCount, len(status.Guests))
	if total == 0 {
		return
	}
	fmt.Fprintf(out, "\n%s\n", count(total, "guest"))
	for _, guest := range status.Guests[:min(len(status.Guests), most)] {
		fmt.Fprintf(out, "  %s  (%s)\n", printable.Name(guest.Name), printable.Line(guest.ID))
	}
	if len(status.Guests) > most {
		fmt.Fprintf(out, "  and %d more; --json lists all\n", len(status.Guests)-most)
	}
}

func seatNotes(status *agent.Report, seat raymond.SeatStatus) []string {
	var notes []string
	self := status.Member
	if status.Guest {
		self = "" // its label may be a member's name
	}
	if seat.Name == self {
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
		if link.To != seat.Name || (stoodIn && seat.Occupant == self) {
			continue
		}
		note := "link from " + printable.Name(link.From)
		if status.Guest {
			note = "link from this guest"
		}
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
