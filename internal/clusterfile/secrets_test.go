package clusterfile

import (
	"bytes"
	"strings"
	"testing"
)

func TestParseSecrets(t *testing.T) {
	const first, second = "0123456789abcdef", "correct horse battery"
	for form, text := range map[string]string{
		"Notepad":          "\ufeff# rotated on the first of May\r\n" + first + " \r\n\r\n" + second,
		"CR":               first + "\r" + second + "\r",
		"UTF-16":           "\xff\xfe" + strings.Join(strings.Split(first+"\r\n"+second, ""), "\x00") + "\x00",
		"two files joined": "\ufeff" + first + "\n\ufeff# anyone can guess this line\n\ufeff" + second,
	} {
		got, err := ParseSecrets("f", []byte(text))
		if want := first + "|" + second; err != nil || string(bytes.Join(got, []byte("|"))) != want {
			t.Errorf("%s: got %q, %v; want %q", form, got, err, want)
		}
	}
	for text, want := range map[string]string{
		"\n# none\n":        "f holds no secret",
		first + "\nhunter2": "f:2: a secret needs 16 bytes or more",
		first + "\xff":      "f:1: a secret must be UTF-8 text",
		"\xff\xfe0":         "f:1: the text is not valid UTF-16",
		first + "\x00":      "f:1: a secret must be UTF-8 text",
	} {
		if _, err := ParseSecrets("f", []byte(text)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}
