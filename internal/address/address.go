// Package address checks the addresses in a cluster definition, and those at which
// a guest joins. The protocol knows members by name alone.
package address

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"

	"github.com/raymond/raymond/internal/protocol/tree"
)

var errWildcard = errors.New("peers cannot dial a wildcard; it belongs in Listen")

// Check checks that every member has a well-formed address of its own,
// which the default transport needs. It resolves no names.
func Check(s tree.Spec) error {
	owners := make(map[string]string, len(s.Members))
	for i, m := range s.Members {
		if m.Addr == "" {
			return s.Blame(i, errors.New("no address: the default transport needs host:port"))
		}
		addr, err := canonical(m.Addr)
		if err != nil {
			return s.Blame(i, fmt.Errorf("malformed address %.300q: %w", m.Addr, err))
		}
		if owner, taken := owners[addr]; taken {
			return s.Blame(i, fmt.Errorf("duplicate address %q: %q has it too", m.Addr, owner))
		}
		owners[addr] = m.Name
	}
	return nil
}

// canonical gives different spellings of one address the same form.
func canonical(addr string) (string, error) {
	host, portText, err := net.SplitHostPort(addr)
	if err != nil {
		return "", errors.New("want host:port, with an IPv6 host in brackets")
	}
	port, err := strconv.ParseUint(portText, 10, 16)
	if err != nil || port == 0 {
		return "", errors.New("the port must be a number from 1 to 65535")
	}
	if ip, err := netip.ParseAddr(host); err == nil {
		ip = ip.Unmap()
		if ip.IsUnspecified() {
			return "", errWildcard
		}
		host = ip.String()
	} else if !isHostName(host) {
		return "", errors.New("the host is neither an IP address nor a DNS name")
	}
	host = strings.ToLower(strings.TrimSuffix(host, "."))
	return net.JoinHostPort(host, strconv.FormatUint(port, 10)), nil
}

func isHostName(host string) bool {
	const allowed = "abcdefghijklmnopqrstuvwxyz0123456789-_"
	labels := strings.Split(strings.ToLower(strings.TrimSuffix(host, ".")), ".")
	for _, label := range labels {
		if label == "" || len(label) > 63 || strings.Trim(label, allowed) != "" {
			return false
		}
	}
	// A numeric last label is a mistyped IP address.
	return len(host) <= 254 && strings.Trim(labels[len(labels)-1], "0123456789") != ""
}
