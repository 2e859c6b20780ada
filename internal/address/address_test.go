package address

import (
	"errors"
	"strings"
	"testing"

	"github.com/raymond/raymond/internal/protocol/tree"
)

func at(first, second string) tree.Spec {
	return tree.Spec{Members: []tree.Member{{Name: "a", Addr: first}, {Name: "b", Addr: second}}}
}

func TestCheckAccepts(t *testing.T) {
	for _, addr := range []string{
		"127.0.0.1:1", "127.0.0.2:7000", "[::1]:65535", "[fe80::1%eth0]:7000", "localhost:7000",
		"Node-0.my_service.test.:7000", "0a:7000", strings.Repeat("x", 63) + ".test:7000",
	} {
		if err := Check(at("127.0.0.1:7000", addr)); err != nil {
			t.Error(err)
		}
	}
}

func TestCheckRefuses(t *testing.T) {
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
			t.Run(addr, func(t *testing.T) { wantSecondBlamed(t, Check(at("127.0.0.1:7000", addr)), want) })
		}
	}
}

func TestCheckSeesThroughSpellings(t *testing.T) {
	for first, second := range map[string]string{
		"host:7000":      "HOST.:7000",
		"host:70":        "host:070",
		"[::1]:7000":     "[0:0::1]:7000",
		"127.0.0.1:7000": "[::ffff:127.0.0.1]:7000",
	} {
		wantSecondBlamed(t, Check(at(first, second)), `duplicate address "`+second+`": "a" has it too`)
	}
}

func wantSecondBlamed(t *testing.T, err error, want string) {
	t.Helper()
	if blamed, ok := errors.AsType[*tree.MemberError](err); !ok || blamed.Index != 1 || !strings.Contains(err.Error(), want) {
		t.Errorf("got the error %v, want %q about the second member", err, want)
	}
}
