package gossip

import (
	"bytes"
	"slices"

	"github.com/hashicorp/memberlist"
)

// A Keyring holds the keys that encrypt gossip. It needs a Set before it is used.
type Keyring struct{ ring memberlist.Keyring }

// Set replaces the keys while gossip runs. There must be at least one, each of 32
// bytes, so that memberlist has no cause to refuse any. Calls must not overlap.
func (k *Keyring) Set(keys [][]byte) {
	// RemoveKey shifts the keys behind its own within a slice that memberlist reads
	// without a lock. So the keys that stay move to the front, and the rest go from the end.
	for _, key := range slices.Backward(keys) {
		_ = k.ring.AddKey(key)
		_ = k.ring.UseKey(key)
	}
	for _, old := range slices.Backward(k.ring.GetKeys()) {
		if !slices.ContainsFunc(keys, func(key []byte) bool { return bytes.Equal(key, old) }) {
			_ = k.ring.RemoveKey(old)
		}
	}
}
