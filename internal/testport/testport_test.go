package testport

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
)

const roleVariable = "TESTPORT_ROLE"

// As a "holder", the test binary reserves a port, prints it and waits for the end
// of its input. As an "idler" it exits at once.
func TestMain(m *testing.M) {
	switch os.Getenv(roleVariable) {
	case "holder":
		addrs, _, err := Reserve(1)
		runtime.GC()
		runtime.GC()
		fmt.Println(strings.Join(addrs, ""), err)
		_, _ = io.Copy(io.Discard, os.Stdin)
	case "idler":
	default:
		m.Run()
	}
}

func child(role string) *exec.Cmd {
	cmd := exec.Command(os.Args[0])
	cmd.Env = append(os.Environ(), roleVariable+"="+role, "GORACE=atexit_sleep_ms=0")
	cmd.Stderr = os.Stderr
	return cmd
}

func portOf(addr string) uint16 { return netip.MustParseAddrPort(addr).Port() }

func TestAPortIsFreeForTCPAndUDP(t *testing.T) {
	for _, addr := range Addrs(t, 20) {
		tcp, err := net.Listen("tcp", addr)
		if err != nil {
			t.Fatal(err)
		}
		defer tcp.Close()
		udp, err := net.ListenPacket("udp", addr)
		if err != nil {
			t.Fatal(err)
		}
		defer udp.Close()
	}
}

func TestGoroutinesGetDistinctPorts(t *testing.T) {
	// As many ports picked by chance would have about eight in common.
	const goroutines, each = 8, 50
	got := make([][]string, goroutines)
	var all sync.WaitGroup
	for i := range got {
		all.Go(func() {
			addrs, release, err := Reserve(each)
			if err != nil {
				t.Error(err)
				return
			}
			t.Cleanup(release)
			got[i] = addrs
		})
	}
	all.Wait()
	addrs := slices.Concat(got...)
	slices.Sort(addrs)
	if distinct := len(slices.Compact(addrs)); distinct != goroutines*each {
		t.Errorf("%d distinct addresses, want %d", distinct, goroutines*each)
	}
}

func TestAPortThatNobodyListensOnStaysReserved(t *testing.T) {
	addr := Addr(t)
	_, _, err := reserveAmong([]uint16{portOf(addr)}, 1)
	if err == nil || !strings.Contains(err.Error(), "only 0 of 1") {
		t.Errorf("reserving %s again: %v", addr, err)
	}
}

func TestAPortThatAnotherProcessHoldsIsRefused(t *testing.T) {
	holder := child("holder")
	input, err := holder.StdinPipe()
	if err != nil {
		t.Fatal(err)
	}
	output, err := holder.StdoutPipe()
	if err != nil {
		t.Fatal(err)
	}
	if err := holder.Start(); err != nil {
		t.Fatal(err)
	}
	defer func() {
		_ = input.Close()
		_ = holder.Wait()
	}()
	line, _ := bufio.NewReader(output).ReadString('\n')
	addr, reserved := strings.CutSuffix(line, " <nil>\n")
	if !reserved {
		t.Fatalf("the holder printed %q", line)
	}
	if _, _, err := reserveAmong([]uint16{portOf(addr)}, 1); err == nil {
		t.Errorf("%s was reserved twice", addr)
	}
}

func TestTheProbeFindsEitherKindOfListener(t *testing.T) {
	addrs := Addrs(t, 2)
	tcp, err := net.Listen("tcp", addrs[0])
	if err != nil {
		t.Fatal(err)
	}
	defer tcp.Close()
	udp, err := net.ListenPacket("udp", addrs[1])
	if err != nil {
		t.Fatal(err)
	}
	defer udp.Close()
	for _, addr := range addrs {
		if probe(netip.MustParseAddrPort(addr)) == nil {
			t.Errorf("%s is in use and passed for free", addr)
		}
	}
}

func TestAForkDoesNotKeepAProbedPortBusy(t *testing.T) {
	addr := netip.MustParseAddrPort(Addr(t))
	forked := make(chan error, 1)
	go func() {
		var err error
		for i := 0; i < 30 && err == nil; i++ {
			err = child("idler").Run()
		}
		forked <- err
	}()
	var busy error
	for busy == nil && len(forked) == 0 {
		busy = probe(addr)
	}
	if err := <-forked; err != nil || busy != nil {
		t.Errorf("forks: %v; probes: %v", err, busy)
	}
}

// Whether a released port can be had again depends on the other processes, so
// this looks at the claims.
func TestClaimsEndWithTheTestOrWithAFailure(t *testing.T) {
	claims := func() (open []*net.UDPConn) {
		for key := range held.Range {
			open = append(open, key.(*net.UDPConn))
		}
		return open
	}
	var made []*net.UDPConn
	t.Run("user", func(t *testing.T) {
		Addrs(t, 3)
		made = claims()
	})
	if len(made) != 3 {
		t.Errorf("%d claims, want 3", len(made))
	}
	for _, c := range made {
		if c.Close() == nil {
			t.Errorf("the claim at %v outlived its test", c.LocalAddr())
		}
	}
	if _, _, err := reserveAmong(candidates()[:10], 11); err == nil {
		t.Error("got 11 of 10 ports")
	}
	if left := claims(); len(left) > 0 {
		t.Errorf("%d claims are left", len(left))
	}
}

func TestEphemeralPortsAreLeftOut(t *testing.T) {
	for ephemeral, want := range map[string][2]uint16{
		"":               {lowest, highest},
		"32768\t60999\n": {lowest, highest},
		"16000\t65535\n": {lowest, 15998},
		"1024\t20000\n":  {20002, highest},
		"1024\t65535\n":  {lowest, highest},
	} {
		ports := portsOutside(ephemeral)
		if got := [2]uint16{ports[0], ports[len(ports)-1]}; got != want {
			t.Errorf("beside %q the ports span %v, want %v", ephemeral, got, want)
		}
		if slices.ContainsFunc(ports, func(port uint16) bool { return port%2 == 1 }) {
			t.Errorf("beside %q a port for claims is handed out", ephemeral)
		}
	}
}
