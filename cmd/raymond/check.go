package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/raymond/raymond/internal/clusterfile"
	"github.com/raymond/raymond/internal/printable"
	"github.com/raymond/raymond/internal/protocol/explain"
	"github.com/raymond/raymond/internal/protocol/tree"
)

func newCheckCommand() *cobra.Command {
	var showShape bool
	cmd := &cobra.Command{
		Use:   "check FILE",
		Short: "Validate a cluster file and draw its tree",
		Long: `Check validates a cluster file and draws its tree, with the most messages that an
entry can cost and the number of voter failures that the cluster survives. It
contacts no member and resolves no name.`,
		Args: wantArgs(1, "the cluster FILE to check"),
		RunE: func(cmd *cobra.Command, args []string) error {
			file, err := clusterfile.Load(args[0])
			if err != nil {
				return err
			}
			shape, err := tree.New(file.Spec)
			if err != nil {
				return err
			}
			for _, warning := range file.Warnings {
				warn(cmd, warning)
			}
			var costs string
			if showShape {
				if costs, err = describeShape(file.Spec, shape); err != nil {
					return err
				}
			}
			_, err = io.WriteString(cmd.OutOrStdout(), describeCluster(file.Spec, shape)+costs)
			return err
		},
	}
	cmd.Flags().BoolVar(&showShape, "shape", false, "also show the round trips that the tree costs, and a better fanout if there is one")
	return cmd
}

func describeCluster(spec tree.Spec, shape *tree.Tree) string {
	var out strings.Builder
	mode := "lease " + shape.Lease.String()
	if shape.NoFailover {
		mode = "no failover"
	}
	if shape.Generation > 0 {
		mode += fmt.Sprint(", generation ", shape.Generation)
	}
	fmt.Fprintf(&out, "%s: %s, %s\n\n", clusterTitle(shape.Cluster), count(shape.Len(), "member"), mode)

	seats := make([]drawnSeat, shape.Len())
	for i, seat := range shape.Seats {
		seats[i] = drawnSeat{name: seat.Name, parent: shape.Name(seat.Parent)}
		if addr := spec.Members[i].Addr; addr != "" {
			seats[i].notes = append(seats[i].notes, printable.Line(addr))
		}
		if seat.Voter {
			seats[i].notes = append(seats[i].notes, "voter")
		}
	}
	drawTree(&out, seats)

	fmt.Fprintf(&out, "\nmessages per entry: at most %d (the longest path has %s)\n", 2*shape.Diameter(), count(shape.Diameter(), "edge"))
	if voters := len(shape.Voters()); shape.NoFailover {
		out.WriteString("voter failures survived: there are no voters; a dead member is waited for\n")
	} else {
		fmt.Fprintf(&out, "voter failures survived: %d of %d\n", voters-shape.Majority(), voters)
		if voters == shape.Majority() {
			fmt.Fprintf(&out, "note: %s\n", explain.NoneToSpare(shape, nil))
		}
		if voters%2 == 0 {
			fmt.Fprintf(&out, "note: %d voters survive no more failures than %d\n", voters, voters-1)
		}
	}
	if spec.Members[0].Addr == "" {
		out.WriteString("note: without addresses, members need a custom transport; raymond agent has none\n")
	}
	return out.String()
}
