package memberlist

import (
	"errors"
	"net"
	"strings"
	"testing"
	"time"
)

func TestNewChecksConfig(t *testing.T) {
	peerAt := func(addr string) func(*Config) { return func(c *Config) { c.Addrs["b"] = addr } }
	for name, test := range map[string]struct {
		change func(*Config)
		want   string // empty if the Config is valid
	}{
		"IPv6 loopback":      {peerAt("[::1]:7002"), ""},
		"localhost":          {peerAt("LocalHost:7002"), ""},
		"remote address":     {peerAt("192.0.2.1:7002"), `member "b": address "192.0.2.1:7002": not a loopback`},
		"DNS name":           {peerAt("b.invalid:7002"), `member "b": address "b.invalid:7002": not a loopback`},
		"no port":            {peerAt("127.0.0.1"), "want host:port"},
		"port zero":          {peerAt("127.0.0.1:0"), "from 1 to 65535"},
		"wildcard address":   {peerAt("0.0.0.0:7002"), "wildcard"},
		"wildcard Listen":    {func(c *Config) { c.Listen = ":7001" }, `member "a": listen address ":7001": not a loopback`},
		"Insecure":           {func(c *Config) { c.Listen, c.Insecure = ":7001", true }, ""},
		"Secrets":            {func(c *Config) { c.Listen, c.Secrets = ":7001", [][]byte{secret("s")} }, ""},
		"short secret":       {func(c *Config) { c.Secrets = [][]byte{secret("s"), []byte("short")} }, "secret 2 has 5 bytes"},
		"unlisted self":      {func(c *Config) { c.Name = "z" }, `member "z" has no address`},
		"empty member name":  {func(c *Config) { c.Addrs[""] = "127.0.0.1:7003" }, "1 to 255 bytes"},
		"guest's name":       {func(c *Config) { c.Addrs["\xffb"] = "127.0.0.1:7003" }, "only a guest's name"},
		"guest":              {func(c *Config) { *c = Config{} }, ""},
		"guest that listens": {func(c *Config) { *c = Config{Listen: "127.0.0.1:7001"} }, "listens on no port"},
		"guest's secret":     {func(c *Config) { *c = Config{Secrets: [][]byte{nil}} }, "secret 1 has 0 bytes"},
		"long cluster name":  {func(c *Config) { c.Cluster = strings.Repeat("x", 256) }, "the limit is 255"},
		"impossible timeout": {func(c *Config) { c.Timeout = -time.Second }, "timeout -1s"},
	} {
		t.Run(name, func(t *testing.T) {
			c := Config{Name: "a", Addrs: map[string]string{"a": "127.0.0.1:7001", "b": "127.0.0.1:7002"}}
			test.change(&c)
			_, err := New(c)
			wrongText := err != nil && !strings.Contains(err.Error(), test.want)
			if (err == nil) != (test.want == "") || wrongText {
				t.Fatalf("got error %v, want %q", err, test.want)
			}
		})
	}
}

func TestOpenOnBusyPortKeepsNothing(t *testing.T) {
	for _, busy := range []string{"tcp", "udp"} {
		addrs := freeAddrs(t, "a")
		tcp, udp, err := bind(addrs["a"])
		check(t, err)
		release := map[string][2]func() error{"tcp": {udp.Close, tcp.Close}, "udp": {tcp.Close, udp.Close}}[busy]
		check(t, release[0]())

		made, err := New(Config{Name: "a", Addrs: addrs})
		check(t, err)
		err = made.Open(&process{})
		op, ok := errors.AsType[*net.OpError](err)
		if !ok || op.Net != busy || !strings.Contains(err.Error(), "cannot listen on "+addrs["a"]) {
			t.Fatalf("with the %s port in use: %v", busy, err)
		}
		check(t, release[1]())
		start(t, Config{Name: "a", Addrs: addrs}).stop()
	}
}
