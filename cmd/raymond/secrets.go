package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"unicode"
	"unicode/utf8"

	"github.com/raymond/raymond/internal/clusterfile"
)

const (
	secretsVariable = "RAYMOND_SECRETS"
	minSecret       = 16
	maxSecretsFile  = 64 << 10
)

// loadSecrets reads the file at path or, if path is empty, the environment.
func loadSecrets(path string) ([][]byte, error) {
	if path == "" {
		if text := os.Getenv(secretsVariable); text != "" {
			return parseSecrets(secretsVariable, []byte(text))
		}
		return nil, nil
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	text, err := io.ReadAll(io.LimitReader(file, maxSecretsFile+1))
	if err := errors.Join(err, file.Close()); err != nil {
		return nil, err
	}
	if len(text) > maxSecretsFile {
		return nil, fmt.Errorf("%s: the file is over the limit of %d KiB", path, maxSecretsFile>>10)
	}
	return parseSecrets(path, text)
}

// parseSecrets drops what editors add, so that hosts agree however the file was
// saved. It skips comments, or one would become a secret that anyone can guess.
// Its errors never quote the text.
func parseSecrets(source string, text []byte) ([][]byte, error) {
	text, err := clusterfile.DecodeText(text)
	if err != nil {
		return nil, fmt.Errorf("%s:%w", source, err)
	}
	var secrets [][]byte
	for i, line := range bytes.Split(text, []byte("\n")) {
		// Files that were joined have a byte-order mark where each begins.
		switch line = bytes.TrimSpace(bytes.TrimLeft(line, "\ufeff")); {
		case len(line) == 0 || line[0] == '#':
		case !utf8.Valid(line) || bytes.ContainsFunc(line, unicode.IsControl):
			return nil, fmt.Errorf("%s:%d: a secret must be UTF-8 text; encode random bytes in base64", source, i+1)
		case len(line) < minSecret:
			return nil, fmt.Errorf("%s:%d: a secret needs %d bytes or more", source, i+1, minSecret)
		default:
			secrets = append(secrets, line)
		}
	}
	if len(secrets) == 0 {
		return nil, fmt.Errorf("%s holds no secret", source)
	}
	return secrets, nil
}
