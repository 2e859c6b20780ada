// Package keys derives a cluster's TLS identity and gossip keys from its shared
// secrets, and proves to a peer which secrets a process has.
package keys

import (
	"bytes"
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
	"unicode/utf8"
)

// MinSecret is the least length of a secret, in bytes.
const MinSecret = 16

// These HKDF labels are part of the wire format.
const (
	streamLabel = "raymond stream key v1"
	gossipLabel = "raymond gossip key v1"
	proofLabel  = "raymond proof key v1"
	keySize     = 32
)

// ErrUnknownKey fails a TLS handshake with a peer whose key comes from none of
// the secrets.
var ErrUnknownKey = errors.New("the peer's key comes from no known secret")

// Keys is what follows from a list of secrets. The zero value means no secrets.
type Keys struct {
	TLS    *tls.Config // for both ends of a stream
	Gossip [][]byte    // AES-256 keys, the one in use first

	// Padded is the position, from 1, of the first secret that is text with white
	// space at either end. It is 0 if there is none.
	Padded int

	identities []ed25519.PrivateKey
	proving    [][]byte // HMAC keys
}

// Count returns the number of secrets.
func (k *Keys) Count() int { return len(k.identities) }

// Derive returns keys that prove the first secret and accept any of them.
func Derive(secrets [][]byte) (Keys, error) {
	var keys Keys
	for i, secret := range secrets {
		if len(secret) < MinSecret {
			return Keys{}, fmt.Errorf("secret %d has %d bytes; it needs at least %d", i+1, len(secret), MinSecret)
		}
		seed, seedErr := hkdf.Key(sha256.New, secret, nil, streamLabel, keySize)
		gossip, gossipErr := hkdf.Key(sha256.New, secret, nil, gossipLabel, keySize)
		proving, provingErr := hkdf.Key(sha256.New, secret, nil, proofLabel, keySize)
		if err := errors.Join(seedErr, gossipErr, provingErr); err != nil {
			return Keys{}, fmt.Errorf("deriving keys from secret %d: %w", i+1, err)
		}
		keys.identities = append(keys.identities, ed25519.NewKeyFromSeed(seed))
		keys.Gossip = append(keys.Gossip, gossip)
		keys.proving = append(keys.proving, proving)
		if keys.Padded == 0 && utf8.Valid(secret) && len(bytes.TrimSpace(secret)) < len(secret) {
			keys.Padded = i + 1
		}
	}
	if len(secrets) == 0 {
		return keys, nil
	}
	var err error
	keys.TLS, err = keys.mutualTLS()
	return keys, err
}

// position returns the position, from 1, of the secret behind a public key, or 0.
func (k *Keys) position(public ed25519.PublicKey) int {
	return 1 + slices.IndexFunc(k.identities, func(key ed25519.PrivateKey) bool { return public.Equal(key.Public()) })
}

// peerKey returns the key of the peer's certificate, or nil if that is no Ed25519 key.
func peerKey(state tls.ConnectionState) ed25519.PublicKey {
	if len(state.PeerCertificates) == 0 {
		return nil
	}
	public, _ := state.PeerCertificates[0].PublicKey.(ed25519.PublicKey)
	return public
}

func (k *Keys) mutualTLS() (*tls.Config, error) {
	own := k.identities[0]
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
			if k.position(peerKey(state)) == 0 {
				return ErrUnknownKey
			}
			return nil
		},
		SessionTicketsDisabled:      true,
		DynamicRecordSizingDisabled: true, // small records would each cost a system call
	}, nil
}
