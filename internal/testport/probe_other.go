//go:build !unix

package testport

import (
	"errors"
	"net"
	"net/netip"
)

// probe returns an error unless addr can be bound for both TCP and UDP.
func probe(addr netip.AddrPort) error {
	tcp, err := net.ListenTCP("tcp4", net.TCPAddrFromAddrPort(addr))
	if err != nil {
		return err
	}
	udp, err := net.ListenUDP("udp4", net.UDPAddrFromAddrPort(addr))
	if err == nil {
		err = udp.Close()
	}
	return errors.Join(err, tcp.Close())
}
