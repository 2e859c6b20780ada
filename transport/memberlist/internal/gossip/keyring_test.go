package gossip

import (
	"bytes"
	"slices"
	"testing"
)

func TestKeyringIsReplacedWithoutTouchingWhatMemberlistReads(t *testing.T) {
	var k Keyring
	for _, letters := range []string{"a", "abc", "cb", "dbe", "e", "fg"} {
		var keys [][]byte
		for _, letter := range []byte(letters) {
			keys = append(keys, bytes.Repeat([]byte{letter}, 32))
		}
		inUse := k.ring.GetKeys()
		before := slices.Clone(inUse)
		k.Set(append(keys, keys[0]))
		if got := k.ring.GetKeys(); !slices.EqualFunc(got, keys, bytes.Equal) {
			t.Errorf("after %q the keys are %q", letters, got)
		}
		if !slices.EqualFunc(inUse, before, bytes.Equal) {
			t.Errorf("setting %q changed a slice that was in use", letters)
		}
	}
}
