package handshake

import (
	"bytes"
	"io"
	"net"
	"strings"
	"testing"
	"time"
)

// golden is version 1 of the hello, which later releases must still read.
const golden = "\x00\x1d\x01\x00\x00\x00\x00\x00\x00\x01\x02\x00\x00\x03\xe8\x00\x03cls\x00\x01a\x00\x01b\x00\x03h:1"

func TestHelloFormat(t *testing.T) {
	want := Hello{Purpose: Data, Incarnation: 258, Timeout: time.Second, Cluster: "cls", From: "a", To: "b", Addr: "h:1"}
	if got := string(want.encode()); got != golden {
		t.Errorf("encoded as %q", got)
	}
	for _, input := range []string{golden, "\x00\x22" + golden[2:] + "later"} {
		if got, err := readHello(bytes.NewBufferString(input)); err != nil || got != want {
			t.Errorf("%q read as %+v, %v", input, got, err)
		}
	}
}

// extended is the hello with the fields that release 50b2b83 ignores.
const extended = "\x00\x22" + "\x01\x00\x00\x00\x00\x00\x00\x01\x02\x00\x00\x03\xe8\x00\x03cls\x00\x01a\x00\x01b\x00\x03h:1" + "\x01\x00\x02pp"

func TestExtendedHelloFormat(t *testing.T) {
	want := Hello{Purpose: Data, Incarnation: 258, Timeout: time.Second, Cluster: "cls", From: "a", To: "b", Addr: "h:1", Extended: true, Proofs: "pp"}
	if got, err := readHello(bytes.NewBufferString(extended)); err != nil || got != want || string(want.encode()) != extended {
		t.Errorf("read as %+v, %v; encoded as %q", got, err, want.encode())
	}
}

func FuzzReadHello(f *testing.F) {
	for _, seed := range []string{golden, extended, welcome[6:], golden[:20], "\x00\x0e" + golden[2:], "\xff\xff", "\x00\x00"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		h, err := readHello(bytes.NewReader(input))
		if err != nil {
			return
		}
		if again, err := readHello(bytes.NewReader(h.encode())); err != nil || again != h {
			t.Fatalf("%+v came back as %+v, %v", h, again, err)
		}
	})
}

// A script is a connection whose input is fixed.
type script struct {
	net.Conn
	input  io.Reader
	output bytes.Buffer
}

func (s *script) Read(p []byte) (int, error)  { return s.input.Read(p) }
func (s *script) Write(p []byte) (int, error) { return s.output.Write(p) }

func accept(p *Handshaker, conn net.Conn) (Connection, error) {
	if err := p.AnswerGreeting(conn); err != nil {
		return Connection{}, err
	}
	return p.AnswerHello(conn)
}

func TestVersions(t *testing.T) {
	b := &Handshaker{Self: Hello{Cluster: "cls", From: "b"}}
	newer := &script{input: bytes.NewBufferString("RYMD\x02\x00" + golden)}
	if c, err := accept(b, newer); err != nil || c.Hello.From != "a" || !bytes.HasPrefix(newer.output.Bytes(), []byte("RYMD\x01\x00")) {
		t.Errorf("a newer dialler got %q, and gave %+v, %v", newer.output.Bytes(), c.Hello, err)
	}
	for _, answer := range []string{"RYMD\x02\x00", "HTTP/1.1 400"} {
		err := b.Greet(&script{input: bytes.NewBufferString(answer)})
		if !IsRefusal(err) {
			t.Errorf("the answer %q gave %v", answer, err)
		}
	}
}

const guestName = "\xff0123456789abcdef"

// welcome is a member's answer to a guest, which later releases must still read.
const welcome = "RYMD\x01\x00\x00\x2b\x00" + "\x00\x00\x00\x00\x00\x00\x00\x00" + "\x00\x00\x00\x00" +
	"\x00\x03cls\x00\x01a\x00\x11" + guestName + "\x00\x00\x01"

func TestGuestReadsTheVerdict(t *testing.T) {
	withoutVerdict := welcome[:len(welcome)-1]
	for answer, want := range map[string]string{
		welcome:                 "",
		withoutVerdict + "\x02": `member "a" has too many guests`,
		withoutVerdict + "\x03": "no file descriptors",
		withoutVerdict + "\x63": "does not know (99)",
		strings.Replace(withoutVerdict, "\x2b", "\x2a", 1): `member "a" runs an older release, which takes no guests: upgrade it through release 50b2b83, or with a full stop of the cluster`,
		"HTTP/1.1 400": "not a raymond node",
	} {
		guest := &Handshaker{Self: Hello{From: guestName}}
		_, err := guest.SendHello(guest.PipelineGreeting(&script{input: bytes.NewBufferString(answer)}), "", Control, nil)
		wrongText := err != nil && !strings.Contains(err.Error(), want)
		if (err == nil) != (want == "") || wrongText {
			t.Errorf("%q gave %v, want %q", answer, err, want)
		}
	}
}

func TestMemberJudgesGuests(t *testing.T) {
	a := &Handshaker{Self: Hello{Cluster: "cls", From: "a"}, Judge: func(string) Verdict { return Welcome }}
	for hello, ok := range map[Hello]bool{
		{From: guestName}:                          true,
		{From: guestName, Cluster: "cls", To: "a"}: true,
		{From: guestName, Cluster: "other"}:        false,
		{From: guestName, To: "b"}:                 false,
		{From: guestName, Purpose: Gossip}:         false,
		{From: guestName + "0"}:                    false,
	} {
		conn := &script{input: bytes.NewBufferString("RYMD\x01\x00" + string(hello.encode()))}
		_, err := accept(a, conn)
		wrongAnswer := ok && conn.output.String() != welcome
		if (err == nil) != ok || wrongAnswer {
			t.Errorf("%+v gave %v and the answer %q", hello, err, conn.output.String())
		}
	}
}
