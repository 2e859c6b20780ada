package main

import (
	"fmt"
	"strings"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/cmd/raymond/internal/agent"
	"github.com/raymond/raymond/internal/printable"
)

// describeSecrets says how far the replacement of a secret has got. It says nothing
// when all have the same one secret.
func describeSecrets(out *strings.Builder, status *agent.Report) {
	const most = 20
	differences := status.SecretDifferences
	if len(differences) == 0 {
		if status.SecretCount > 1 {
			fmt.Fprintf(out, "\n%s, the same on all connected peers\n", count(status.SecretCount, "secret"))
		}
		return
	}
	fmt.Fprintf(out, "\n%s, not known to be the same on %s\n", count(status.SecretCount, "secret"), count(len(differences), "peer"))
	for _, d := range differences[:min(len(differences), most)] {
		fmt.Fprintf(out, "  %s: %s\n", peerTitle(d), strings.Join(secretNotes(d), ", "))
	}
	if len(differences) > most {
		fmt.Fprintf(out, "  and %d more; --json lists all\n", len(differences)-most)
	}
}

func peerTitle(d raymond.SecretDifference) string {
	switch {
	case d.ID == "":
		return "member " + printable.Name(d.Name)
	case d.Name == "":
		return "guest " + printable.Line(d.ID)
	}
	return fmt.Sprintf("guest %s (%s)", printable.Name(d.Name), printable.Line(d.ID))
}

func secretNotes(d raymond.SecretDifference) (notes []string) {
	for _, position := range d.Lacks {
		notes = append(notes, fmt.Sprintf("lacks secret %d", position))
	}
	if d.Uses == 0 {
		notes = append(notes, "uses a secret that this node lacks")
	} else if d.Uses > 1 || d.Partial {
		notes = append(notes, fmt.Sprintf("uses secret %d", d.Uses))
	}
	if d.Extra > 0 {
		notes = append(notes, "has "+count(d.Extra, "other secret"))
	}
	if d.Partial {
		notes = append(notes, "runs an older release that shows no more")
	}
	return notes
}
