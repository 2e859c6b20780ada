// Package rotation is how the default transport tells its node how far the
// replacement of a secret has got. It names a secret only by its position in the
// node's own list, counted from 1.
package rotation

// A Match compares a peer's secrets with this node's.
type Match struct {
	Uses    int   // the peer's first secret; 0 if this node does not have it
	Lacks   []int // the secrets that the peer does not have
	Extra   int   // how many secrets the peer has and this node does not
	Partial bool  // the peer's release shows only its first secret, so Lacks and Extra are unknown
}

// Agrees reports whether the peer is known to have the same secrets, and the same one first.
func (m Match) Agrees() bool { return m.Uses == 1 && len(m.Lacks) == 0 && m.Extra == 0 && !m.Partial }

// A Transport has secrets that can be replaced while it runs.
type Transport interface {
	// SetSecrets replaces the secrets. After an error the old ones are in force.
	SetSecrets(secrets [][]byte) error

	// CompareSecrets returns the number of secrets and, by name, each connected
	// peer that does not agree with them.
	CompareSecrets() (count int, differing map[string]Match)
}
