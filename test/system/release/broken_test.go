package release

import "testing"

// brokenCommand returns the second release with mistakes for every guard of the
// command. They do not affect each other, so that one build serves all.
func brokenCommand(t *testing.T) Source {
	const families, socket = "metrics/families.go", "cmd/raymond/internal/agent/protocol.go"
	return Second.Source(t).
		Replace(t, "cmd/raymond/exit.go", "exitUnavailable = 69", "exitUnavailable = 70").
		Replace(t, "cmd/raymond/agent.go", `"listen", ""`, `"bind", ""`).
		Replace(t, "cmd/raymond/agent.go", "duration(5 * time.Second)", "duration(6 * time.Second)").
		Replace(t, "cmd/raymond/check.go", "tree.New(file.Spec)", "tree.New(tree.Spec{Name: file.Spec.Name, Members: file.Spec.Members})").
		Replace(t, socket, `"fence,omitempty"`, `"number,omitempty"`).
		Replace(t, socket, `"permit,omitempty"`, `"slot,omitempty"`).
		Replace(t, families, `"locks_held"`, `"held_locks"`).
		Replace(t, families, `[]string{"type"}`, `[]string{"kind"}`).
		Replace(t, families, `to.counter(r.Completed, cause)`, `to.counter(r.Completed, "by "+cause)`).
		Replace(t, families, `to.counter(r.Messages, cause)`, `to.histogram(&r.Duration, cause)`)
}
