package main

import (
	"fmt"
	"strings"

	"github.com/raymond/raymond/internal/printable"
)

// A drawnSeat is one line of a drawn tree.
type drawnSeat struct {
	name   string
	parent string // empty on the root
	notes  []string
}

// drawTree keeps children in the order given.
func drawTree(out *strings.Builder, seats []drawnSeat) {
	children := make(map[string][]drawnSeat)
	for _, seat := range seats {
		children[seat.parent] = append(children[seat.parent], seat)
	}
	var draw func(seat drawnSeat, branch, indent string)
	draw = func(seat drawnSeat, branch, indent string) {
		out.WriteString(branch + printable.Name(seat.name))
		if len(seat.notes) > 0 {
			out.WriteString("  (" + strings.Join(seat.notes, ", ") + ")")
		}
		out.WriteByte('\n')
		below := children[seat.name]
		for i, child := range below {
			if i < len(below)-1 {
				draw(child, indent+"├── ", indent+"│   ")
			} else {
				draw(child, indent+"└── ", indent+"    ")
			}
		}
	}
	for _, root := range children[""] {
		draw(root, "", "")
	}
}

func clusterTitle(name string) string {
	if name == "" {
		return "unnamed cluster"
	}
	return "cluster " + printable.Name(name)
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

func listNames(names []string) string {
	shown := make([]string, len(names))
	for i, name := range names {
		shown[i] = printable.Name(name)
	}
	return strings.Join(shown, " ")
}
