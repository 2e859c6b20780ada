package clusterfile

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

const (
	byteOrderMark = "\ufeff"
	dosEndOfFile  = "\x1a"
)

// decodeText returns a file with LF line ends and no byte-order mark, and turns
// UTF-16 into UTF-8. An error has the form "line: cause" and quotes nothing.
func decodeText(data []byte) ([]byte, error) {
	if bytes.HasPrefix(data, []byte("\xff\xfe\x00\x00")) || bytes.HasPrefix(data, []byte("\x00\x00\xfe\xff")) {
		return nil, failAt(1, "the file is in UTF-32: save it as UTF-8")
	}
	if order := utf16Order(data); order != nil {
		var err error
		if data, err = decodeUTF16(data, order); err != nil {
			return nil, err
		}
	}
	data = bytes.TrimLeft(data, byteOrderMark)
	data = bytes.TrimSuffix(data, []byte(dosEndOfFile))
	data = bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n"))
	return bytes.ReplaceAll(data, []byte("\r"), []byte("\n")), nil
}

// utf16Order returns the byte order of UTF-16 text, or nil for another encoding.
// Without a byte-order mark it goes by the first character, which in a valid file
// is ASCII.
func utf16Order(data []byte) binary.ByteOrder {
	if len(data) < 2 {
		return nil
	}
	switch first, second := data[0], data[1]; {
	case first == 0xff && second == 0xfe, first != 0 && second == 0:
		return binary.LittleEndian
	case first == 0xfe && second == 0xff, first == 0 && second != 0:
		return binary.BigEndian
	}
	return nil
}

func decodeUTF16(data []byte, order binary.ByteOrder) ([]byte, error) {
	text := make([]byte, 0, len(data)/2)
	for len(data) >= 2 {
		r, size := rune(order.Uint16(data)), 2
		if utf16.IsSurrogate(r) {
			if len(data) < 4 {
				break
			}
			r = utf16.DecodeRune(r, rune(order.Uint16(data[2:])))
			size = 4
			if r == unicode.ReplacementChar {
				break
			}
		}
		text = utf8.AppendRune(text, r)
		data = data[size:]
	}
	if len(data) > 0 {
		return nil, failAt(lineAt(text, len(text)), "the text is not valid UTF-16: save the file as UTF-8")
	}
	return text, nil
}

func checkCharacters(text []byte) error {
	for offset := 0; offset < len(text); {
		r, size := utf8.DecodeRune(text[offset:])
		switch {
		case r == utf8.RuneError && size == 1:
			return failAt(lineAt(text, offset), fmt.Sprintf("byte %#x is not valid UTF-8: save the file as UTF-8", text[offset]))
		case unicode.IsControl(r) && r != '\n' && r != '\t':
			return failAt(lineAt(text, offset), fmt.Sprintf("control character %U is not allowed", r))
		}
		offset += size
	}
	return nil
}

func lineAt(text []byte, offset int) int { return 1 + bytes.Count(text[:offset], []byte("\n")) }
