package address

import (
	"slices"
	"strings"
	"testing"
)

func TestSeedsAsPeopleListThem(t *testing.T) {
	want := []string{"Locks.test.:7946", "[fe80::1%eth0]:1"}
	a, b := want[0], want[1]
	for _, entries := range [][]string{
		{a, b}, {a + "," + b}, {a, " " + b}, {a, b, ""}, {"", a + ", " + b + ",\r\n"}, {a + "\t" + b}, {a + ",,\u00a0" + b},
	} {
		if got, err := Seeds(entries...); err != nil || !slices.Equal(got, want) {
			t.Errorf("%q: got %q, %v", entries, got, err)
		}
	}
}

func TestSeedsNameTheMistake(t *testing.T) {
	for want, lists := range map[string][]string{
		"is empty":          {"", " , "},
		`remove "dns+"`:     {"dns+host:1", "host:1,dns+host:1"},
		"SRV records":       {"dnssrv+_locks._tcp.test", "dnssrvnoa+host:1"},
		`remove "tcp://"`:   {"tcp://host:1", "tcp://[::1]:1/"},
		`remove "dns://"`:   {"dns:///host:1"},
		"no port":           {"host", "10.0.0.1", "[::1]", "host,other:1"},
		"needs brackets":    {"::1", "::1:7946", "2001:db8::3:17946"},
		"from 1 to 65535":   {"host:", "host: 1", "host:0", "host:65536", "host:-1", "host:http", "host:$PORT"},
		"not a wildcard":    {":1", "0.0.0.0:1", "[::]:1"},
		"without quotes":    {`"host:1"`, "'host:1'", `["host:1"]`},
		"not semicolons":    {"host:1;other:1"},
		"without a path":    {"host:1/"},
		"nor a DNS name":    {"$HOST:1", "10.0.0:1", "10.0.0.256:1", "a=host:1", "me@host:1", ".test:1", "\ufeffhost:1"},
		`"\x1b[2J": it has`: {"\x1b[2J"},
	} {
		for _, list := range lists {
			if _, err := Seeds(list); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%q: got the error %v, want one with %q", list, err, want)
			}
		}
	}
}
