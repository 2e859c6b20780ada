package memberlist

import (
	"errors"
	"net"
	"slices"

	"github.com/raymond/raymond/internal/rotation"
	"github.com/raymond/raymond/transport/memberlist/internal/keys"
)

var errNoSharedSecret = errors.New("the peer has none of this node's secrets")

// peerSecrets is what the two ends of a stream have shown each other of their secrets.
type peerSecrets struct {
	told   *keys.Keys     // the keys that this end last proved; nil without secrets
	proofs string         // the peer's latest
	match  rotation.Match // of proofs with told
	shared bool           // the peer has one of told
}

// SetSecrets implements [rotation.Transport].
func (e *endpoint) SetSecrets(secrets [][]byte) error {
	derived, err := keys.Derive(secrets)
	e.lifecycle.Lock()
	defer e.lifecycle.Unlock()
	switch {
	case e.ctx.Err() != nil:
		return net.ErrClosed
	case e.keyring == nil:
		return errors.New("the node was started without Secrets, and needs a restart to use any")
	case len(secrets) == 0:
		return errors.New("there must be at least one")
	case err != nil:
		return err
	}
	// A stream that is attached too late for these loops finds the new keys by itself.
	e.useKeys(&derived)
	e.dialler.ResetBackoff()
	for _, p := range e.peers.all() {
		for _, r := range p.routes {
			r.checkSecrets()
			r.wakeDialler()
		}
	}
	for _, c := range e.forwarded.all() {
		if !e.mayStillForward(c) {
			_ = c.Socket.Close() // its copying ends, and cleans up
		}
	}
	return nil
}

// useKeys gives keys to gossip, and to the handshakes that begin from now on.
func (e *endpoint) useKeys(k *keys.Keys) {
	e.handshaker.Keys.Store(k)
	e.keyring.Set(k.Gossip)
}

// CompareSecrets implements [rotation.Transport].
func (e *endpoint) CompareSecrets() (count int, differing map[string]rotation.Match) {
	current := e.handshaker.Keys.Load()
	if current == nil {
		return 0, nil
	}
	differing = map[string]rotation.Match{}
	for _, p := range e.peers.all() {
		for _, r := range p.routes {
			r.mu.Lock()
			for _, s := range r.active {
				if s.secrets.shared && !s.secrets.match.Agrees() {
					differing[p.name] = s.secrets.match
				}
			}
			r.mu.Unlock()
		}
	}
	return current.Count(), differing
}

// sharesSecret reports whether one process of the peer has a stream on which it has
// proved one of this process's secrets.
func (p *peer) sharesSecret(incarnation uint64) bool {
	return slices.ContainsFunc(p.routes[:], func(r *route) bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		return slices.ContainsFunc(r.streams, func(s *stream) bool { return s.Hello.Incarnation == incarnation && s.secrets.shared })
	})
}

func (r *route) checkSecrets() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, s := range r.streams {
		s.checkSecrets()
	}
}

// checkSecrets ends the stream if the peer has none of this process's secrets.
// Otherwise it proves them to the peer, if they have changed. The caller must hold route.mu.
func (s *stream) checkSecrets() {
	current := s.route.peer.endpoint.handshaker.Keys.Load()
	if current == nil {
		return
	}
	secrets := &s.secrets
	secrets.match, secrets.shared = current.Match(s.Session, secrets.proofs)
	if !secrets.shared {
		s.Socket.Abort(errNoSharedSecret)
	} else if secrets.told != current && s.Hello.Extended && !s.retired {
		s.force(appendFrame(appendMarker(nil, proofsMarker), []byte(current.Prove(s.Session))))
	}
	secrets.told = current
}

// readProofs takes the proofs of a peer whose secrets have changed.
func (s *stream) readProofs(proofs string) {
	s.route.mu.Lock()
	defer s.route.mu.Unlock()
	s.secrets.proofs = proofs[:min(len(proofs), keys.MaxProofBytes)]
	s.checkSecrets()
}
