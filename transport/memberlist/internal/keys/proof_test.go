package keys

import (
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"testing"
)

// derive returns the keys of a secret for each letter.
func derive(t *testing.T, letters string) *Keys {
	var secrets [][]byte
	for _, letter := range []byte(letters) {
		secrets = append(secrets, bytes.Repeat([]byte{letter}, MinSecret))
	}
	keys, err := Derive(secrets)
	if err != nil {
		t.Fatal(err)
	}
	return &keys
}

// connect returns the two ends of a new connection under the secret "a".
func connect(t *testing.T) (dialler, listener Session) {
	near, far := net.Pipe()
	defer near.Close()
	config := derive(t, "a").TLS
	client, server := tls.Client(near, config), tls.Server(far, config)
	served := make(chan error)
	go func() { served <- server.Handshake() }()
	if err := errors.Join(client.Handshake(), <-served); err != nil {
		t.Fatal(err)
	}
	dialler, diallerErr := NewSession(client.ConnectionState(), true)
	listener, listenerErr := NewSession(server.ConnectionState(), false)
	if err := errors.Join(diallerErr, listenerErr); err != nil {
		t.Fatal(err)
	}
	return dialler, listener
}

func TestProofsShowPositions(t *testing.T) {
	dialler, listener := connect(t)
	for _, test := range []struct{ own, peer, want string }{
		{"ab", "ab", "{1 [] 0 false} true"},
		{"ab", "ba", "{2 [] 0 false} true"},
		{"abc", "a", "{1 [2 3] 0 false} true"},
		{"b", "abc", "{0 [] 2 false} true"},
		{"aa", "aaa", "{1 [] 0 false} true"},
		{"a", "b", "{0 [1] 1 false} false"},
		{"ba", "", "{2 [] 0 true} true"},
		{"b", "", "{0 [] 0 true} false"},
	} {
		if got := fmt.Sprint(derive(t, test.own).Match(listener, derive(t, test.peer).Prove(dialler))); got != test.want {
			t.Errorf("%q sees %q as %s, want %s", test.own, test.peer, got, test.want)
		}
	}
}

func TestProofsCountOnlyFromTheOtherEndOfTheirConnection(t *testing.T) {
	keys := derive(t, "b")
	dialler, listener := connect(t)
	elsewhere, _ := connect(t)
	for name, proofs := range map[string]string{
		"sent back":    keys.Prove(listener),
		"of elsewhere": keys.Prove(elsewhere),
		"cut short":    keys.Prove(dialler)[:31],
	} {
		if _, shared := keys.Match(listener, proofs); shared {
			t.Errorf("proofs %s were accepted", name)
		}
	}
}

// Releases that made other proofs would close each other's streams.
func TestProofIsFixed(t *testing.T) {
	const want = "4a701c7151e5fa6aedff7ec86e5bf6667db2a18b3744335b2d59549359b7a215"
	if got := fmt.Sprintf("%x", derive(t, "a").Prove(Session{ownBinding: []byte(diallerLabel + listenerLabel)})); got != want {
		t.Errorf("the proof is %s", got)
	}
}
