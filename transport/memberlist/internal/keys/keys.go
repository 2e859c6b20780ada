// Package keys derives a cluster's TLS identity and gossip keys from its shared
// secrets.
package keys

import (
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"time"
)

// MinSecret is the least length of a secret, in bytes.
const MinSecret = 16

// These HKDF labels are part of the wire format.
const (
	streamLabel = "raymond stream key v1"
	gossipLabel = "raymond gossip key v1"
	keySize     = 32
)

// ErrUnknownKey fails a TLS handshake with a peer whose key comes from none of
// the secrets.
var ErrUnknownKey = errors.New("the peer's key comes from no known secret")

// Keys is what follows from a list of secrets. The zero value means no secrets.
type Keys struct {
	TLS    *tls.Config // for both ends of a stream
	Gossip [][]byte    // AES-256 keys, the one in use first
}

// Derive returns keys that prove the first secret and accept any of them.
func Derive(secrets [][]byte) (Keys, error) {
	var keys Keys
	var identities []ed25519.PrivateKey
	for i, secret := range secrets {
		if len(secret) < MinSecret {
			return Keys{}, fmt.Errorf("secret %d has %d bytes; it needs at least %d", i+1, len(secret), MinSecret)
		}
		seed, seedErr := hkdf.Key(sha256.New, secret, nil, streamLabel, keySize)
		gossip, gossipErr := hkdf.Key(sha256.New, secret, nil, gossipLabel, keySize)
		if err := errors.Join(seedErr, gossipErr); err != nil {
			return Keys{}, fmt.Errorf("deriving keys from secret %d: %w", i+1, err)
		}
		identities = append(identities, ed25519.NewKeyFromSeed(seed))
		keys.Gossip = append(keys.Gossip, gossip)
	}
	if len(identities) == 0 {
		return keys, nil
	}
	var err error
	keys.TLS, err = mutualTLS(identities)
	return keys, err
}

func mutualTLS(identities []ed25519.PrivateKey) (*tls.Config, error) {
	own := identities[0]
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1),
		NotBefore:    time.Unix(0, 0),
		NotAfter:     time.Date(9999, time.December, 31, 23, 59, 59, 0, time.UTC),
	}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, own.Public(), own)
	if err != nil {
		return nil, fmt.Errorf("making the stream certificate: %w", err)
	}
	return &tls.Config{
		MinVersion:   tls.VersionTLS13,
		Certificates: []tls.Certificate{{Certificate: [][]byte{certificate}, PrivateKey: own}},
		ClientAuth:   tls.RequireAnyClientCert,
		// Keys are pinned instead of checking chains, host names and dates. TLS
		// itself still proves that the peer holds the private key.
		InsecureSkipVerify: true,
		VerifyConnection: func(state tls.ConnectionState) error {
			known := func(key ed25519.PrivateKey) bool {
				public, ok := state.PeerCertificates[0].PublicKey.(ed25519.PublicKey)
				return ok && public.Equal(key.Public())
			}
			if len(state.PeerCertificates) == 0 || !slices.ContainsFunc(identities, known) {
				return ErrUnknownKey
			}
			return nil
		},
		SessionTicketsDisabled:      true,
		DynamicRecordSizingDisabled: true, // small records would each cost a system call
	}, nil
}
