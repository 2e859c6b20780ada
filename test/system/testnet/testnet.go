// Package testnet gives a test hosts of its own: network namespaces joined by a
// bridge in one more, with no route to anywhere else.
package testnet

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
)

// A Network is a set of named hosts. Its methods fail the test on any error.
type Network struct {
	t      *testing.T
	prefix string
	ips    map[string]string
	deaf   map[string]bool // the hosts that have rules
	etc    string          // holds each host's own files of /etc; empty without a NameServer
}

// New creates up to 254 hosts, and removes them when the test or its process ends.
func New(t *testing.T, hosts ...string) *Network {
	t.Helper()
	if os.Geteuid() != 0 {
		t.Fatal("creating network namespaces needs root")
	}
	for tool, debianPackage := range map[string]string{"ip": "iproute2", "nft": "nftables"} {
		if _, err := exec.LookPath(tool); err != nil {
			t.Fatalf("%v: install %s", err, debianPackage)
		}
	}

	n := &Network{t: t, prefix: fmt.Sprint("raymond-", os.Getpid()), ips: map[string]string{}, deaf: map[string]bool{}}
	hub := n.prefix
	namespaces := []string{hub}
	for _, host := range hosts {
		namespaces = append(namespaces, n.namespace(host))
	}
	removeAtEnd(t, namespaces)

	n.ip("netns add %s", hub)
	n.ip("-n %s link add bridge0 up type bridge", hub)
	for i, host := range hosts {
		ns := n.namespace(host)
		n.ips[host] = fmt.Sprint("10.77.0.", i+1)
		n.ip("netns add %s", ns)
		n.ip("-n %s link add port%d type veth peer name eth0 netns %s", hub, i, ns)
		n.ip("-n %s link set port%d master bridge0 up", hub, i)
		n.ip("-n %s address add %s/24 dev eth0", ns, n.ips[host])
		n.ip("-n %s link set eth0 up", ns)
		n.ip("-n %s link set lo up", ns)
	}
	return n
}

// removeAtEnd leaves the removal to a process that acts when its input closes,
// so that it also happens if the test times out, is interrupted or is killed.
func removeAtEnd(t *testing.T, namespaces []string) {
	t.Helper()
	const script = `read -r _; status=0; for ns; do ip netns delete "$ns" || status=1; done; exit $status`
	janitor := exec.Command("sh", append([]string{"-c", script, "janitor"}, namespaces...)...)
	janitor.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	var complaints strings.Builder
	janitor.Stderr = &complaints
	input, err := janitor.StdinPipe()
	if err != nil {
		t.Fatal(err)
	}
	if err := janitor.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = input.Close() // Wait tells whether the janitor did its work
		if err := janitor.Wait(); err != nil {
			t.Errorf("removing the namespaces %v: %v\n%s", namespaces, err, &complaints)
		}
	})
}

// IP returns a host's address.
func (n *Network) IP(host string) string { return n.ips[host] }

// Enter returns the words that, put before a command, run it on a host.
func (n *Network) Enter(host string) []string {
	words := []string{"ip", "netns", "exec", n.namespace(host)}
	if n.etc == "" {
		return words
	}
	// ip gives the command its own mounts, so nothing outside it sees these.
	const script = `for file in "$0"/*; do mount --bind "$file" "/etc/${file##*/}" || exit; done; exec "$@"`
	return append(words, "sh", "-c", script, filepath.Join(n.etc, host))
}

// Drop silently discards every packet from one group of hosts to another.
func (n *Network) Drop(from, to []string) {
	n.t.Helper()
	var sources []string
	for _, host := range from {
		sources = append(sources, n.ips[host])
	}
	for _, host := range to {
		n.deaf[host] = true
		n.nft(host, "add table ip faults; "+
			"add chain ip faults input { type filter hook input priority 0; }; "+
			"add rule ip faults input ip saddr { "+strings.Join(sources, ", ")+" } counter drop")
	}
}

// Cut drops packets both ways between two groups.
func (n *Network) Cut(one, other []string) {
	n.t.Helper()
	n.Drop(one, other)
	n.Drop(other, one)
}

var usedCounter = regexp.MustCompile(`counter packets [1-9]`)

// Heal removes every rule, and reports whether any had dropped a packet.
func (n *Network) Heal() (dropped bool) {
	n.t.Helper()
	for host := range n.deaf {
		dropped = usedCounter.MatchString(n.nft(host, "list table ip faults")) || dropped
		n.nft(host, "delete table ip faults")
	}
	clear(n.deaf)
	return dropped
}

func (n *Network) namespace(host string) string { return n.prefix + "-" + host }

func (n *Network) ip(format string, args ...any) {
	n.t.Helper()
	n.run(strings.Fields("ip " + fmt.Sprintf(format, args...)))
}

func (n *Network) nft(host, commands string) string {
	n.t.Helper()
	return n.run(append(n.Enter(host), "nft", commands))
}

func (n *Network) run(words []string) string {
	n.t.Helper()
	output, err := exec.Command(words[0], words[1:]...).CombinedOutput()
	if err != nil {
		n.t.Fatalf("%s: %v\n%s", strings.Join(words, " "), err, output)
	}
	return string(output)
}

// CountUDP starts counting the UDP packets that a host sends to a port of an
// address. It returns a function that reads the count.
func (n *Network) CountUDP(host, ip, port string) func() int {
	n.t.Helper()
	table := "ip count_" + strings.ReplaceAll(ip, ".", "_")
	n.nft(host, "add table "+table+"; "+
		"add chain "+table+" output { type filter hook output priority 0; }; "+
		"add rule "+table+" output ip daddr "+ip+" udp dport "+port+" counter")
	return func() int {
		n.t.Helper()
		_, counter, _ := strings.Cut(n.nft(host, "list table "+table), "counter packets ")
		var packets int
		if _, err := fmt.Sscan(counter, &packets); err != nil {
			n.t.Fatal(err)
		}
		return packets
	}
}
