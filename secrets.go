package raymond

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/raymond/raymond/internal/clusterfile"
	"github.com/raymond/raymond/internal/rotation"
	"github.com/raymond/raymond/transport"
)

// LoadSecrets reads [Config.Secrets] from a file exactly as "raymond agent"
// does, so that programs and agents can share one file.
//
// Each line is one secret of 16 bytes or more, without the white space around
// it. Empty lines and lines that start with # are skipped, and base64 is not
// decoded. The file may have 64 KiB, in UTF-8 or UTF-16, and must hold a secret.
// An error names the file and the line, and never quotes a secret.
func LoadSecrets(path string) ([][]byte, error) {
	secrets, err := clusterfile.LoadSecrets(path)
	if err != nil {
		return nil, fmt.Errorf("raymond: %w", err)
	}
	return secrets, nil
}

// ParseSecrets reads [Config.Secrets] from text, such as the value of RAYMOND_SECRETS,
// by the rules of [LoadSecrets]. It keeps no reference to text.
func ParseSecrets(text []byte) ([][]byte, error) {
	secrets, err := clusterfile.ParseSecrets("the text", text)
	if err != nil {
		return nil, fmt.Errorf("raymond: %w", err)
	}
	return secrets, nil
}

// SetSecrets replaces [Config.Secrets] at once, on a member or a guest. It closes
// the connections of peers that have none of the new secrets. Other peers stay
// connected, and no hold is lost. It keeps no reference to secrets.
//
// A new connection needs each end to have the other's first secret. So replace a
// secret in three steps, each on all nodes before the next: old and new, then new
// and old, then new alone. [Status.SecretDifferences] shows who is behind.
//
// It fails, and changes nothing, if there is no secret or one is too short, or if
// the node was started without Secrets. On a closed node it returns ErrClosed.
func (n *Node) SetSecrets(secrets [][]byte) error {
	var err error
	switch t, ok := n.transport.(rotation.Transport); {
	case n.alone:
		err = errors.New("a node that runs alone has no connections to protect")
	case !ok || !n.needsAddrs:
		err = errors.New("a node with a custom Transport has none")
	default:
		err = t.SetSecrets(secrets)
	}
	// Checked last, so that a Close that overtakes this call is reported in the same way.
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.closed {
		return ErrClosed
	}
	if err != nil {
		return fmt.Errorf("raymond: cannot set the secrets: %w", err)
	}
	return nil
}

// A SecretDifference describes a connected member or guest whose secrets differ from
// this node's, or may. It names a secret by its position in this node's list, from 1.
type SecretDifference struct {
	Name string `json:"name,omitempty"` // a member's, or a guest's label if this node knows it
	ID   string `json:"id,omitempty"`   // a guest's, as in [GuestStatus]

	Uses  int   `json:"uses"`            // the peer's first secret; 0 if this node does not have it
	Lacks []int `json:"lacks,omitempty"` // the secrets that the peer does not have
	Extra int   `json:"extra,omitempty"` // how many secrets the peer has and this node does not

	// Partial means that the peer runs an older release, of which only Uses is known.
	Partial bool `json:"partial,omitempty"`
}

// compareSecrets returns the number of this node's secrets, and the peers that differ:
// members first. The labels come from guests. It does not need n.mu.
func (n *Node) compareSecrets(guests []GuestStatus) (count int, differences []SecretDifference) {
	t, ok := n.transport.(rotation.Transport)
	if !ok {
		return 0, nil
	}
	count, differing := t.CompareSecrets()
	labels := map[string]string{}
	for _, g := range guests {
		labels[g.ID] = g.Name
	}
	for name, m := range differing {
		d := SecretDifference{Name: name, Uses: m.Uses, Lacks: slices.Clone(m.Lacks), Extra: m.Extra, Partial: m.Partial}
		if id, isGuest := strings.CutPrefix(name, transport.GuestPrefix); isGuest {
			d.Name, d.ID = labels[id], id
		}
		differences = append(differences, d)
	}
	slices.SortFunc(differences, func(a, b SecretDifference) int {
		return cmp.Or(cmp.Compare(a.ID, b.ID), cmp.Compare(a.Name, b.Name))
	})
	return count, differences
}
