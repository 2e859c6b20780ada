package statuspage

import "testing"

func TestNamesAndNotesAreShownUnmistakably(t *testing.T) {
	for _, test := range []struct{ text, name, note string }{
		{"", "", ""},
		{"<b>שלום", "<b>שלום", "<b>שלום"},
		{"two words", `"two words"`, "two words"},
		{" a  b ", `"\x20a\x20\x20b\x20"`, `"\x20a\x20\x20b\x20"`},
		{" ", `"\x20"`, `"\x20"`},
		{`"a"`, `"\"a\""`, `"\"a\""`},
		{"a\u202e\u00a0\x1b\n\xff", `"a\u202e\u00a0\x1b\n\xff"`, `"a\u202e\u00a0\x1b\n\xff"`},
	} {
		same(t, "as a name", displayName(test.text), test.name)
		same(t, "as a note", displayNote(test.text), test.note)
		same(t, "typed as shown", typedName(test.name), test.text)
	}
}
