package keys

import (
	"crypto/ed25519"
	"fmt"
	"testing"
)

// Releases that derived other keys could not run side by side.
func TestDerivationIsFixed(t *testing.T) {
	keys, err := Derive([][]byte{[]byte("0123456789abcdef")})
	if err != nil {
		t.Fatal(err)
	}
	stream := keys.TLS.Certificates[0].PrivateKey.(ed25519.PrivateKey).Seed()
	if got := fmt.Sprintf("%x", stream); got != "e63d0d87e655de0d2c2c668576097f92747adfebdbf527ecac49a8e0db0640b8" {
		t.Errorf("stream key %s", got)
	}
	if got := fmt.Sprintf("%x", keys.Gossip[0]); got != "2a8dcc968ab74e7e4fb16168ab589930f95492dfa106124d2265e81f601d8882" {
		t.Errorf("gossip key %s", got)
	}
}
