package wire

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/raymond/raymond/internal/protocol/tree"
)

func wantDecoded(t *testing.T, encoded []byte, want Frame) {
	t.Helper()
	want.Features |= want.Kind.implied()
	if got, err := NewDecoder(demo(t)).Decode(encoded); err != nil || !reflect.DeepEqual(*got, want) {
		t.Errorf("decoded as %.2000s (%v), want %.2000s", fmt.Sprintf("%+v", got), err, fmt.Sprintf("%+v", want))
	}
}

// generic decodes a frame as a program that knows only msgpack would.
func generic(t *testing.T, encoded []byte) []any {
	t.Helper()
	in := bytes.NewReader(encoded)
	values, err := msgpack.NewDecoder(in).DecodeSlice()
	if err != nil || in.Len() > 0 {
		t.Fatalf("%x is not one msgpack array: %v, with %d bytes left", encoded, err, in.Len())
	}
	return values
}

func pack(t *testing.T, values []any) []byte {
	t.Helper()
	var out bytes.Buffer
	encoder := msgpack.NewEncoder(&out)
	encoder.UseCompactInts(true)
	if err := encoder.Encode(values); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func TestAFrameIsOneMsgpackValueThatMayGainFields(t *testing.T) {
	for _, frame := range samples(t) {
		values := generic(t, NewEncoder().Encode(&frame))
		wantDecoded(t, pack(t, values), frame)
		// Later fields come after those that this release appends.
		if len(additions[frame.Kind]) > 0 {
			frame.Features, frame.Vote.Silent = Supported, false // a silent voter grants nothing
		}
		values = generic(t, NewEncoder().Encode(&frame))
		wantDecoded(t, pack(t, append(values, "later", -1, nil, map[string]any{"x": []int{1}}, 0.5)), frame)
	}
}

func TestAReusedDecoderForgetsEarlierFrames(t *testing.T) {
	decoder, encoder := NewDecoder(demo(t)), NewEncoder()
	for first := range samples(t) {
		for second := range samples(t) {
			earlier, want := golden(t, first+".msgpack"), golden(t, second+".msgpack")
			if _, err := decoder.Decode(earlier[:len(earlier)-1]); err == nil {
				t.Fatalf("a truncated %s was decoded", first)
			}
			if frame, err := decoder.Decode(want); err != nil || !bytes.Equal(encoder.Encode(frame), want) {
				t.Errorf("%s after %s is decoded as %+v (%v)", second, first, frame, err)
			}
		}
	}
}

func TestNamesOutliveTheirFrame(t *testing.T) {
	encoded := golden(t, "request.msgpack")
	frame, err := NewDecoder(demo(t)).Decode(encoded)
	clear(encoded)
	if err != nil || frame.Data.Messages[0].Lock != "job/\xff" {
		t.Errorf("got %+v (%v)", frame, err)
	}
}

func TestTheLargestMessagesRoundTripWithinMaxSize(t *testing.T) {
	name := strings.Repeat("n", MaxName)
	for _, m := range []Message{
		{Type: Request, Lock: name},
		{Type: Privilege, Lock: name, Fence: MaxFence},
		{Type: Advice, Lock: name, Below: true, Asked: true},
		{Type: Advised, Fence: MaxFence},
		{Type: Try, Lock: name, Call: math.MaxUint64, Origin: 2, Hops: math.MaxInt16},
		{Type: Answer, Lock: name, Call: math.MaxUint64, Origin: 2, Holder: 2},
		{Type: Answer, Lock: name, Call: math.MaxUint64, Origin: GuestOrigin + MaxGuests, Guest: name[:tree.MaxName]},
	} {
		frame := Frame{Kind: KindData}
		header := len(NewEncoder().Encode(&frame))
		frame.Data.Messages = slices.Repeat([]Message{m}, MaxMessages)
		encoded := NewEncoder().Encode(&frame)
		generic(t, encoded)
		wantDecoded(t, encoded, frame)
		if size := (len(encoded) - header) / MaxMessages; size > m.MaxSize() {
			t.Errorf("type %d takes %d bytes; MaxSize is %d", m.Type, size, m.MaxSize())
		}
	}
}

func TestEveryTruncationIsAnError(t *testing.T) {
	decoder := NewDecoder(demo(t))
	for name := range samples(t) {
		encoded := golden(t, name+".msgpack")
		for end := range encoded {
			if _, err := decoder.Decode(encoded[:end]); err == nil || errors.Is(err, ErrForeign) {
				t.Errorf("the first %d bytes of %s: %v", end, name, err)
			}
		}
	}
}

func TestEveryFieldRefusesAnotherType(t *testing.T) {
	decoder := NewDecoder(demo(t))
	for name := range samples(t) {
		values := generic(t, golden(t, name+".msgpack"))
		var spoil func(array []any)
		spoil = func(array []any) {
			for i, original := range array {
				for _, array[i] = range []any{nil, -1, 0.5, "text", map[string]any{}} {
					if _, err := decoder.Decode(pack(t, values)); err == nil {
						t.Errorf("%s was decoded as %v", name, values)
					}
				}
				array[i] = original
				if inner, ok := original.([]any); ok {
					spoil(inner)
				}
			}
		}
		spoil(values)
	}
}

func TestValuesOutOfRangeAreErrors(t *testing.T) {
	const seats = 3
	for name, bad := range map[string]struct {
		sample string
		spoil  func(*Frame)
	}{
		"seat":          {"hello", func(f *Frame) { f.Ends.ToSeat = seats + 1 }},
		"relay target":  {"relay", func(f *Frame) { f.Relay.To = seats + 1 }},
		"empty relay":   {"relay", func(f *Frame) { f.Relay.Frame = nil }},
		"claim":         {"renewal", func(f *Frame) { f.Renewal.Releases[0].Seat = seats + 1 }},
		"claims":        {"renewal", func(f *Frame) { f.Renewal.Claims = make([]Claim, seats+1) }},
		"releases":      {"renewal", func(f *Frame) { f.Renewal.Releases = make([]Claim, MaxReleases+1) }},
		"time":          {"renewal", func(f *Frame) { f.Renewal.Sent = -1 }},
		"ceiling":       {"renewal", func(f *Frame) { f.Renewal.Ceiling = MaxFence + 1 }},
		"occupant":      {"vote", func(f *Frame) { f.Vote.Views[0].By = seats }},
		"absent":        {"vote", func(f *Frame) { f.Vote.Absent = make([]View, MaxAbsent+1) }},
		"lease":         {"intro", func(f *Frame) { f.Intro.Definition.Lease = tree.MaxLease + 1 }},
		"member name":   {"intro", func(f *Frame) { f.Intro.Definition.Seats[0].Name = "" }},
		"first":         {"ack", func(f *Frame) { f.Data.First = 1 << 63 }},
		"messages":      {"restart", func(f *Frame) { f.Data.Messages = slices.Repeat(f.Data.Messages, MaxMessages+1) }},
		"empty lock":    {"request", func(f *Frame) { f.Data.Messages[0].Lock = "" }},
		"long lock":     {"request", func(f *Frame) { f.Data.Messages[0].Lock = strings.Repeat("n", MaxName+1) }},
		"fence":         {"home", func(f *Frame) { f.Data.Messages[0].Fence = MaxFence + 1 }},
		"origin":        {"try", func(f *Frame) { f.Data.Messages[0].Origin = seats }},
		"negative hops": {"try", func(f *Frame) { f.Data.Messages[0].Hops = -1 }},
		"guest":         {"try", func(f *Frame) { f.Data.Messages[0].Origin = GuestOrigin + MaxGuestEdges + 1 }},
		"no permits":    {"permits", func(f *Frame) { f.Data.Messages[0].Permits = 0 }},
		"permits":       {"permits", func(f *Frame) { f.Data.Messages[0].Permits++ }},
		"permit":        {"permits", func(f *Frame) { f.Data.Messages[2].Permit++ }},
		"holder":        {"answer", func(f *Frame) { f.Data.Messages[0].Holder = seats }},
	} {
		frame := samples(t)[bad.sample]
		bad.spoil(&frame)
		if _, err := NewDecoder(demo(t)).Decode(NewEncoder().Encode(&frame)); err == nil || errors.Is(err, ErrForeign) {
			t.Errorf("%s: got the error %v", name, err)
		}
	}
}

func TestUnknownLayoutsAreErrors(t *testing.T) {
	data := func(message ...any) []any { return []any{Version, KindData, 0, 1, 1, 1, 0, 0, []any{message}} }
	for name, values := range map[string][]any{
		"kind":              {Version, kinds, 0, 1, 1, 1, 0, 0, []any{}},
		"version of Intros": {introVersion, KindData, 0, 1, 1, 1, 0, 0, []any{}},
		"type":              data(Types),
		"short message":     data(Advised),
		"long message":      data(Restart, 0),
	} {
		if _, err := NewDecoder(demo(t)).Decode(pack(t, values)); err == nil || errors.Is(err, ErrForeign) {
			t.Errorf("%s: got the error %v", name, err)
		}
	}
	wantDecoded(t, pack(t, data(Restart)), Frame{Kind: KindData, Ends: Ends{ToSeat: 1, From: 1, To: 1}, Data: Data{Messages: []Message{{Type: Restart}}}})
}

func TestOtherVersionsAndDefinitionsAreForeign(t *testing.T) {
	decoder := NewDecoder(demo(t))
	if _, err := decoder.Decode(pack(t, []any{Version + 1, "anything"})); !errors.Is(err, ErrForeign) {
		t.Errorf("a later version: %v", err)
	}
	for _, name := range []string{"hello", "retired", "relay", "renewal", "vote"} {
		frame := samples(t)[name]
		frame.Digest++
		frame.Ends.ToSeat = 1000 // the other definition may be larger
		if _, err := decoder.Decode(NewEncoder().Encode(&frame)); !errors.Is(err, ErrForeign) {
			t.Errorf("%s with another digest: %v", name, err)
		}
	}
}

func TestDeclaredLengthsAllocateNothing(t *testing.T) {
	header := golden(t, "ack.msgpack")
	header = header[:len(header)-1] // without its list of messages
	decoder := NewDecoder(demo(t))
	for _, rest := range [][]byte{
		{0xdd, 0xff, 0xff, 0xff, 0xff},
		append([]byte{0xdc, 0x10, 0x00}, make([]byte, MaxMessages)...),
		{0x91, 0x92, byte(Request), 0xc6, 0xff, 0xff, 0xff, 0xff},
	} {
		encoded := slices.Concat(header, rest)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := decoder.Decode(encoded)
		runtime.ReadMemStats(&after)
		if allocated := after.TotalAlloc - before.TotalAlloc; err == nil || allocated > 64<<10 {
			t.Errorf("%.8x: %d bytes allocated, and the error %v", rest, allocated, err)
		}
	}
}

func TestSteadyTrafficAllocatesNothing(t *testing.T) {
	encoder, decoder, all := NewEncoder(), NewDecoder(demo(t)), samples(t)
	var frames []Frame
	for _, name := range []string{"privilege", "ack", "try", "hello", "relay", "renewal", "vote"} {
		frames = append(frames, all[name])
	}
	allocations := testing.AllocsPerRun(100, func() {
		for i := range frames {
			if _, err := decoder.Decode(encoder.Encode(&frames[i])); err != nil {
				t.Error(err)
			}
		}
	})
	if allocations != 0 {
		t.Errorf("%v allocations", allocations)
	}
}

// FuzzDecode checks that no input panics, and that whatever is accepted survives
// another round trip.
func FuzzDecode(f *testing.F) {
	for name := range samples(f) {
		f.Add(golden(f, name+".msgpack"))
	}
	shape := demo(f)
	f.Fuzz(func(t *testing.T, input []byte) {
		frame, err := NewDecoder(shape).Decode(input)
		if err != nil {
			return
		}
		encoded := NewEncoder().Encode(frame)
		if len(encoded) > len(input) {
			t.Errorf("%d bytes were decoded to a frame of %d", len(input), len(encoded))
		}
		generic(t, encoded)
		wantDecoded(t, encoded, *frame)
	})
}
