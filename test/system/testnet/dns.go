package testnet

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"golang.org/x/net/dns/dnsmessage"
)

// A NameServer answers for IPv4 addresses, inside a Network.
type NameServer struct {
	mu      sync.Mutex
	records map[string]netip.Addr
	silent  bool
	queries map[netip.Addr]int // by the asker's address
}

// ServeDNS runs a name server on one of the hosts. It is the only one known to
// the commands entered from now on, which have three search domains. It starts
// with the record HOST.test for each host.
func (n *Network) ServeDNS(host string) *NameServer {
	n.t.Helper()
	s := &NameServer{records: map[string]netip.Addr{}, queries: map[netip.Addr]int{}}
	n.etc = n.t.TempDir()
	for name, ip := range n.ips {
		s.Set(name+".test", ip)
		n.WriteEtc(name, "resolv.conf", "nameserver "+n.ips[host]+"\nsearch one.test two.test three.test\noptions ndots:5\n")
		n.WriteEtc(name, "nsswitch.conf", "hosts: files dns\n")
		n.WriteEtc(name, "hosts", "127.0.0.1 localhost\n")
	}
	conn, err := inNamespace(n.namespace(host), func() (*net.UDPConn, error) {
		return net.ListenUDP("udp4", net.UDPAddrFromAddrPort(netip.AddrPortFrom(netip.MustParseAddr(n.ips[host]), 53)))
	})
	if err != nil {
		n.t.Fatal(err)
	}
	var serving sync.WaitGroup
	serving.Go(func() { s.serve(conn) })
	n.t.Cleanup(func() {
		_ = conn.Close() // nothing is buffered
		serving.Wait()
	})
	return s
}

// WriteEtc replaces a file of /etc, for the commands entered on a host from now
// on. It needs ServeDNS to have been called.
func (n *Network) WriteEtc(host, file, text string) {
	n.t.Helper()
	if n.etc == "" {
		n.t.Fatal("WriteEtc before ServeDNS")
	}
	dir := filepath.Join(n.etc, host)
	if err := errors.Join(os.MkdirAll(dir, 0o755), os.WriteFile(filepath.Join(dir, file), []byte(text), 0o644)); err != nil {
		n.t.Fatal(err)
	}
}

// Set gives a name an address.
func (s *NameServer) Set(name, ip string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.records[name] = netip.MustParseAddr(ip)
}

// Delete makes a name unknown.
func (s *NameServer) Delete(name string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.records, name)
}

// Silence makes the server ignore every query from now on.
func (s *NameServer) Silence() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.silent = true
}

// Queries returns how many queries have come from an address.
func (s *NameServer) Queries(ip string) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.queries[netip.MustParseAddr(ip)]
}

func (s *NameServer) serve(conn *net.UDPConn) {
	for buf := make([]byte, 1500); ; {
		size, from, err := conn.ReadFromUDPAddrPort(buf)
		if err != nil {
			return
		}
		var query dnsmessage.Message
		if query.Unpack(buf[:size]) != nil || len(query.Questions) != 1 {
			continue
		}
		if reply := s.answer(query, from.Addr()); reply != nil {
			if packed, err := reply.Pack(); err == nil {
				_, _ = conn.WriteToUDPAddrPort(packed, from) // the asker may be dead
			}
		}
	}
}

// answer returns nil for silence.
func (s *NameServer) answer(query dnsmessage.Message, from netip.Addr) *dnsmessage.Message {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.queries[from]++
	if s.silent {
		return nil
	}
	question := query.Questions[0]
	reply := &dnsmessage.Message{
		Header:    dnsmessage.Header{ID: query.ID, Response: true, Authoritative: true, RecursionAvailable: true},
		Questions: query.Questions,
	}
	switch ip, known := s.records[strings.TrimSuffix(question.Name.String(), ".")]; {
	case !known:
		reply.RCode = dnsmessage.RCodeNameError
	case question.Type == dnsmessage.TypeA:
		reply.Answers = []dnsmessage.Resource{{
			Header: dnsmessage.ResourceHeader{Name: question.Name, Class: question.Class},
			Body:   &dnsmessage.AResource{A: ip.As4()},
		}}
	}
	return reply
}
