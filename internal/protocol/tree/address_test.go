package tree

import (
	"strings"
	"testing"
)

func at(first, second string) Spec {
	return Spec{Members: []Member{{Name: "a", Addr: first}, {Name: "b", Addr: second}}}
}

func TestCheckAddrsAccepts(t *testing.T) {
	for _, addr := range []string{
		"127.0.0.1:1", "127.0.0.2:7000", "[::1]:65535", "[fe80::1%eth0]:7000", "localhost:7000",
		"Node-0.my_service.test.:7000", "0a:7000", strings.Repeat("x", 63) + ".test:7000",
	} {
		if err := at("127.0.0.1:7000", addr).CheckAddrs(); err != nil {
			t.Error(err)
		}
	}
}

func TestCheckAddrsRefuses(t *testing.T) {
	for want, addrs := range map[string][]string{
		`member "b": no address`: {""},
		"want host:port":         {"host", "::1:7000", "[::1]", "tcp://host:7000"},
		"from 1 to 65535":        {"host:", "host:0", "host:65536", "host:-1", "host:http", "host:7000 "},
		"belongs in Listen":      {"0.0.0.0:7000", "[::]:7000", "[::ffff:0.0.0.0]:7000"},
		"nor a DNS name": {
			":7000", " host:7000", "a b:7000", "a..b:7000", "a/b:7000", "127.0.0:7000", "127.0.0.256:7000",
			strings.Repeat("x", 64) + ":7000", strings.Repeat("x.", 128) + "test:7000",
		},
	} {
		for _, addr := range addrs {
			t.Run(addr, func(t *testing.T) { wantBlame(t, at("127.0.0.1:7000", addr).CheckAddrs(), 1, want) })
		}
	}
}

func TestCheckAddrsSeesThroughSpellings(t *testing.T) {
	for first, second := range map[string]string{
		"host:7000":      "HOST.:7000",
		"host:70":        "host:070",
		"[::1]:7000":     "[0:0::1]:7000",
		"127.0.0.1:7000": "[::ffff:127.0.0.1]:7000",
	} {
		wantBlame(t, at(first, second).CheckAddrs(), 1, `duplicate address "`+second+`": "a" has it too`)
	}
}
