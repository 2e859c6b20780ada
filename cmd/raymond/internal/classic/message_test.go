package classic

import (
	"reflect"
	"testing"
)

func TestMessagesSurviveEncoding(t *testing.T) {
	sent := Message{Kind: Token, Number: 1 << 40, Members: []int{2, 0}, Served: []uint64{7, 0, 300}}
	frame := sent.appendTo(nil)
	if got, ok := decode(frame, 3); !ok || !reflect.DeepEqual(got, sent) {
		t.Errorf("decoded %+v, %t; want %+v", got, ok, sent)
	}
	for length := range frame {
		if _, ok := decode(frame[:length], 3); ok {
			t.Errorf("accepted the first %d of %d bytes", length, len(frame))
		}
	}
}

func TestForeignFramesAreRefused(t *testing.T) {
	for what, frame := range map[string][]byte{
		"an unknown kind":   Message{Kind: Heartbeat + 1}.appendTo(nil),
		"an unknown member": Message{Members: []int{3}}.appendTo(nil),
		"too long a list":   Message{Served: make([]uint64, 4)}.appendTo(nil),
		"a trailing byte":   append(Message{}.appendTo(nil), 0),
	} {
		if _, ok := decode(frame, 3); ok {
			t.Errorf("accepted %s", what)
		}
	}
}
