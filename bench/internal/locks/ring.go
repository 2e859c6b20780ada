package locks

import (
	"context"
	"net"
)

// ring passes one byte from each process to the next over open connections.
// With no requests and no failure handling it is the least that a change of
// holder can cost. It is one lock, for one goroutine a process, and moves only
// while every process keeps locking.
type ring struct {
	config         Config
	listener       net.Listener
	previous, next net.Conn
	token          [1]byte
}

func openRing(c Config) (Client, error) {
	listener, err := net.Listen("tcp", c.Listen)
	return &ring{config: c, listener: listener}, err
}

// Ready closes the ring the first time, when all its processes must be open.
func (r *ring) Ready(ctx context.Context) (err error) {
	if r.next != nil {
		return nil
	}
	successor := r.config.Addrs[(r.config.Self+1)%len(r.config.Addrs)]
	if r.next, err = new(net.Dialer).DialContext(ctx, "tcp", successor); err != nil {
		return err
	}
	if r.previous, err = r.listener.Accept(); err != nil {
		return err
	}
	if r.config.Self == 0 {
		return r.Unlock(ctx) // puts the token into circulation
	}
	return nil
}

func (r *ring) NewSession(context.Context) (Session, error) { return r, nil }

func (r *ring) Lock(context.Context, Key) error {
	_, err := r.previous.Read(r.token[:])
	return err
}

func (r *ring) Unlock(context.Context) error {
	_, err := r.next.Write(r.token[:])
	return err
}
