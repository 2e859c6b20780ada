package keys

import (
	"crypto/ed25519"
	"crypto/hmac"
	"crypto/sha256"
	"crypto/tls"
	"errors"
	"slices"

	"github.com/raymond/raymond/internal/rotation"
)

// TLS shows only each end's first secret, and only once. So inside TLS each end also
// proves every secret that it has, and does so again when they change. A proof is an
// HMAC of the connection's channel binding (RFC 8446, section 7.5), and so is of no
// use on another connection.

const (
	// maxProofs is how many secrets are proved. It keeps them within a hello.
	maxProofs = 64
	// MaxProofBytes is the most that [Keys.Prove] returns.
	MaxProofBytes = maxProofs * sha256.Size

	// These exporter labels are part of the wire format. Each end has its own, so
	// that neither can send the other's proofs back.
	diallerLabel  = "EXPORTER-raymond dialler v1"
	listenerLabel = "EXPORTER-raymond listener v1"
)

// A Session is what proofs need of one TLS connection.
type Session struct {
	ownBinding, peerBinding []byte
	peerKey                 ed25519.PublicKey // of the peer's certificate
}

// NewSession takes the state of a completed handshake that used [Keys.TLS].
func NewSession(state tls.ConnectionState, dialled bool) (Session, error) {
	dialler, diallerErr := state.ExportKeyingMaterial(diallerLabel, nil, keySize)
	listener, listenerErr := state.ExportKeyingMaterial(listenerLabel, nil, keySize)
	s := Session{ownBinding: listener, peerBinding: dialler, peerKey: peerKey(state)}
	if dialled {
		s.ownBinding, s.peerBinding = dialler, listener
	}
	return s, errors.Join(diallerErr, listenerErr)
}

// Prove returns this end's proofs, in the order of its secrets.
func (k *Keys) Prove(s Session) string {
	var proofs []byte
	for _, key := range k.proving[:min(len(k.proving), maxProofs)] {
		proofs = append(proofs, proof(key, s.ownBinding)...)
	}
	return string(proofs)
}

// Match compares the peer's proofs with these secrets, and reports whether the peer
// has any of them. A peer that gives no proofs is judged by its certificate.
func (k *Keys) Match(s Session, proofs string) (m rotation.Match, shared bool) {
	if proofs == "" {
		m = rotation.Match{Uses: k.position(s.peerKey), Partial: true}
		return m, m.Uses > 0
	}
	given := slices.Collect(slices.Chunk([]byte(proofs), sha256.Size))
	unmatched := slices.Clone(given)
	for i, key := range k.proving {
		want := proof(key, s.peerBinding)
		matches := func(got []byte) bool { return hmac.Equal(got, want) }
		at := slices.IndexFunc(given, matches)
		if at < 0 {
			m.Lacks = append(m.Lacks, i+1)
		} else if at == 0 && m.Uses == 0 {
			m.Uses = i + 1
		}
		unmatched = slices.DeleteFunc(unmatched, matches)
	}
	m.Extra = len(unmatched)
	return m, len(m.Lacks) < k.Count()
}

func proof(key, binding []byte) []byte {
	mac := hmac.New(sha256.New, key)
	mac.Write(binding)
	return mac.Sum(nil)
}
