package clusterfile

import (
	"bytes"
	"fmt"
	"unicode"
	"unicode/utf8"
)

const (
	minSecret      = 16
	maxSecretsFile = 64 << 10
)

// LoadSecrets reads a file with one secret to a line.
func LoadSecrets(path string) ([][]byte, error) {
	text, err := readUpTo(path, maxSecretsFile+1)
	if err != nil {
		return nil, err
	}
	if len(text) > maxSecretsFile {
		return nil, fmt.Errorf("%s: the file is over the limit of %d KiB", path, maxSecretsFile>>10)
	}
	return ParseSecrets(path, text)
}

// ParseSecrets returns one secret for each line of text. It drops byte-order marks
// and surrounding space, so that hosts agree however the file was saved. It skips
// comments, or one would become a secret that anyone can guess. Its errors name
// source, and never quote the text.
func ParseSecrets(source string, text []byte) ([][]byte, error) {
	if len(text) > maxSecretsFile {
		return nil, fmt.Errorf("%s is over the limit of %d KiB", source, maxSecretsFile>>10)
	}
	text, err := decodeText(text)
	if err != nil {
		return nil, fmt.Errorf("%s:%w", source, err)
	}
	var secrets [][]byte
	for i, line := range bytes.Split(text, []byte("\n")) {
		// Files that were joined have a byte-order mark where each begins.
		line = bytes.TrimSpace(bytes.TrimLeft(line, "\ufeff"))
		switch {
		case len(line) == 0 || line[0] == '#':
		case !utf8.Valid(line) || bytes.ContainsFunc(line, unicode.IsControl):
			return nil, fmt.Errorf("%s:%d: a secret must be UTF-8 text; encode random bytes in base64", source, i+1)
		case len(line) < minSecret:
			return nil, fmt.Errorf("%s:%d: a secret needs %d bytes or more", source, i+1, minSecret)
		default:
			secrets = append(secrets, bytes.Clone(line))
		}
	}
	if len(secrets) == 0 {
		return nil, fmt.Errorf("%s holds no secret", source)
	}
	return secrets, nil
}
