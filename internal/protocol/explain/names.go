package explain

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/raymond/raymond/internal/protocol/process"
	"github.com/raymond/raymond/internal/protocol/tree"
)

// maxListed is how many names or problems a sentence spells out.
const maxListed = 8

// List returns the names of some members, as part of a sentence.
func List(t *tree.Tree, members []int) string { return enumerate(names(t, members), ", ") }

func names(t *tree.Tree, members []int) []string {
	list := make([]string, len(members))
	for i, member := range members {
		list[i] = display(t.Name(member))
	}
	return list
}

func (n *Node) name(member int) string { return display(n.Tree.Name(member)) }

// complaints repeats, in brackets, what the transport has said about some members.
func (n *Node) complaints(members []int) string {
	var said []string
	for _, member := range members {
		if err := n.Complaints[n.Tree.Name(member)]; err != nil {
			said = append(said, n.name(member)+": "+err.Error())
		}
	}
	if len(said) == 0 {
		return ""
	}
	return " (" + enumerate(said, "; ") + ")"
}

func enumerate(items []string, separator string) string {
	if len(items) <= maxListed {
		return strings.Join(items, separator)
	}
	return fmt.Sprintf("%s and %d more", strings.Join(items[:maxListed], separator), len(items)-maxListed)
}

// display quotes a name unless it reads as one word.
func display(name string) string {
	quoted := strconv.Quote(process.Clip(name))
	if name == "" || len(quoted) != len(name)+2 || strings.ContainsAny(name, " ,;:()") {
		return quoted
	}
	return name
}
