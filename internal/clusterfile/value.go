package clusterfile

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"

	"go.yaml.in/yaml/v3"

	"github.com/raymond/raymond/internal/protocol/tree"
)

const (
	nullTag = "!!null"

	// maxText is far above the length of any valid key or value. A longer one is
	// refused unread, since aliases can repeat it thousands of times.
	maxText = 4096
)

// errNoValue is for a key whose value has probably been lost, as to an empty variable in a
// template. It is only a warning, because files with such keys are in use.
var errNoValue = errors.New("it has no value, so its default applies: give one, or leave the key out")

func isNull(node *yaml.Node) bool { return node.Kind == yaml.ScalarNode && node.Tag == nullTag }

// isBlank reports whether nothing is written after a key, not even null or ~.
func isBlank(node *yaml.Node) bool { return isNull(node) && node.Value == "" }

func describe(node *yaml.Node) string {
	switch {
	case node.Kind == yaml.SequenceNode:
		return "a list"
	case node.Kind == yaml.MappingNode:
		return "a mapping"
	case isNull(node):
		return "empty"
	}
	return fmt.Sprintf("the text %.80q", node.Value)
}

// textOf returns a value as it is written, whatever type YAML gives it: 007,
// 1.10 and no are names like any other.
func textOf(node *yaml.Node) (string, error) {
	switch {
	case node.Kind != yaml.ScalarNode:
		return "", fmt.Errorf("want one value, not %s", describe(node))
	case isNull(node):
		return "", nil
	case len(node.Value) > maxText:
		return "", fmt.Errorf("the value is too long: it has %d bytes", len(node.Value))
	case node.Style&yaml.TaggedStyle != 0 && node.Tag != "!!str":
		return "", fmt.Errorf("the tag %.80q is not supported", node.Tag)
	case node.Style != 0:
		return node.Value, nil
	}
	// What is not in quotes may have been pasted from a web page or a document.
	text := strings.TrimFunc(node.Value, func(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) })
	if strings.IndexAny(text, "“”„‘’") == 0 {
		return "", fmt.Errorf("%.80s has typographic quotes: use straight ones", text)
	}
	return text, nil
}

// requiredTextOf is like textOf, but returns errNoValue in place of an empty text.
func requiredTextOf(node *yaml.Node) (string, error) {
	text, err := textOf(node)
	if err == nil && text == "" {
		return "", errNoValue
	}
	return text, err
}

func boolOf(node *yaml.Node) (bool, error) {
	text, err := requiredTextOf(node)
	if err != nil {
		return false, err
	}
	switch strings.ToLower(text) {
	case "true", "yes", "on", "1":
		return true, nil
	case "false", "no", "off", "0":
		return false, nil
	}
	return false, fmt.Errorf("want true or false, not %.80q", text)
}

// durationOf refuses 0, which a tree.Spec would take for the default.
func durationOf(node *yaml.Node) (time.Duration, error) {
	text, err := requiredTextOf(node)
	if err != nil {
		return 0, err
	}
	if _, err := strconv.ParseFloat(text, 64); err == nil {
		return 0, fmt.Errorf("%.40s has no unit: write it like 3s or 500ms", text)
	}
	spaceBeforeUnit := regexp.MustCompile(`\s+(\pL)`)
	duration, err := time.ParseDuration(spaceBeforeUnit.ReplaceAllString(strings.ToLower(strings.TrimSpace(text)), "$1"))
	if err != nil {
		return 0, fmt.Errorf("%.40q is not a duration: write it like 3s or 500ms", text)
	}
	if duration == 0 {
		return 0, errors.New("it must be at least " + tree.MinLease.String() + "; leave it out for the default")
	}
	return duration, nil
}
