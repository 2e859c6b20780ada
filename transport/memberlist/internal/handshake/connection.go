package handshake

import (
	"context"
	"errors"
	"net"

	"github.com/raymond/raymond/transport/memberlist/internal/keys"
	"github.com/raymond/raymond/transport/memberlist/internal/socket"
)

// A Connection has passed its handshake.
type Connection struct {
	Socket  *socket.Socket
	Conn    net.Conn // the socket, or TLS over it
	Hello   Hello    // the peer's
	Dialled bool     // by this process
	Via     string   // on a guest, the member that forwards the connection; empty if none does
	Early   []byte   // on a guest, what it has sent behind its hello

	Keys    *keys.Keys // those that this end's hello proved; nil without secrets
	Session keys.Session
}

// ErrNoAnswer is the failure of a handshake that ran out of time.
var ErrNoAnswer = errors.New("no answer")

// Run runs steps of a handshake, and closes conn if they fail or outlast ctx.
func Run(ctx context.Context, conn net.Conn, steps func() error) error {
	discard := func() { _ = conn.Close() } // the error of the steps says more
	stop := context.AfterFunc(ctx, discard)
	err := steps()
	if !stop() {
		err = ErrNoAnswer
	}
	if err != nil {
		discard()
	}
	return err
}
