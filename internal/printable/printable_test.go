package printable

import (
	"encoding/json"
	"testing"
)

func TestEscapes(t *testing.T) {
	for _, c := range []struct{ text, name, line string }{
		{"job/1", "job/1", "job/1"},
		{"zürich", "zürich", "zürich"},
		{"", `""`, ""},
		{"a b", `"a b"`, "a b"},
		{`"a"`, `"\"a\""`, `"a"`},
		{"\x1b[2J\n", `"\x1b[2J\n"`, `\x1b[2J\n`},
		{"\xff\u202e", `"\xff\u202e"`, `\xff\u202e`},
	} {
		if got := Name(c.text); got != c.name {
			t.Errorf("Name(%q) = %s, want %s", c.text, got, c.name)
		}
		if got := Line(c.text); got != c.line {
			t.Errorf("Line(%q) = %s, want %s", c.text, got, c.line)
		}
	}
}

func TestJSONKeepsTheValue(t *testing.T) {
	const text = "é\x7f\u009b\U000e0001"
	escaped := JSON([]byte(`"` + text + `"`))
	if want := `"é\u007f\u009b\udb40\udc01"`; string(escaped) != want {
		t.Errorf("got %s, want %s", escaped, want)
	}
	var got string
	if err := json.Unmarshal(escaped, &got); err != nil || got != text {
		t.Errorf("decoded %q, %v", got, err)
	}
}
