package testnet

import (
	"context"
	"errors"
	"io"
	"net"
	"sync"
	"time"
)

// Proxy listens at addr on one host, and from another host passes each connection to
// the next of the backends, whether that is alive or not. With one backend it is like
// "kubectl port-forward", and with more a load balancer without health checks.
func (n *Network) Proxy(host, addr, from string, backends ...string) {
	n.t.Helper()
	listener, err := inNamespace(n.namespace(host), func() (net.Listener, error) { return net.Listen("tcp4", addr) })
	if err != nil {
		n.t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		for turn := 0; ; turn++ {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			running.Go(func() { pass(ctx, near, n.namespace(from), backends[turn%len(backends)]) })
		}
	})
	n.t.Cleanup(func() {
		_ = listener.Close() // nothing is buffered
		cancel()
		running.Wait()
	})
}

// pass joins a connection to a new one with backend, until either or ctx ends.
func pass(ctx context.Context, near net.Conn, namespace, backend string) {
	defer near.Close()
	dialer := net.Dialer{Timeout: 10 * time.Second}
	far, err := inNamespace(namespace, func() (net.Conn, error) { return dialer.DialContext(ctx, "tcp4", backend) })
	if err != nil {
		return
	}
	hangUp := func() { _ = errors.Join(near.Close(), far.Close()) } // the ends notice
	defer context.AfterFunc(ctx, hangUp)()
	var copying sync.WaitGroup
	for _, ends := range [][2]net.Conn{{near, far}, {far, near}} {
		copying.Go(func() {
			defer hangUp()
			_, _ = io.Copy(ends[0], ends[1]) // either end may be killed
		})
	}
	copying.Wait()
}
