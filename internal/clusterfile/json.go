package clusterfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"

	"go.yaml.in/yaml/v3"
)

// parseJSON parses JSON into YAML nodes, so that one reader serves both formats.
func parseJSON(text []byte) (*yaml.Node, error) {
	// Unlike a Decoder's tokens, this reports exact offsets and bounds the depth.
	if syntax, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(text, new(json.RawMessage))); ok {
		return nil, &lineError{lineAt(text, max(int(syntax.Offset)-1, 0)), fmt.Errorf("invalid JSON: %w", syntax)}
	}
	parser := jsonParser{decoder: json.NewDecoder(bytes.NewReader(text)), text: text, line: 1}
	parser.decoder.UseNumber()
	return parser.value()
}

type jsonParser struct {
	decoder *json.Decoder
	text    []byte
	offset  int64 // the end of the last token
	line    int   // the line of the last token
	values  int
}

func (p *jsonParser) token() (json.Token, error) {
	token, err := p.decoder.Token()
	if err != nil {
		return nil, &lineError{p.line, fmt.Errorf("invalid JSON: %w", err)}
	}
	end := p.decoder.InputOffset()
	p.line += bytes.Count(p.text[p.offset:end], []byte("\n"))
	p.offset = end
	return token, nil
}

func (p *jsonParser) value() (*yaml.Node, error) {
	token, err := p.token()
	if err != nil {
		return nil, err
	}
	p.values++
	if p.values > maxEntries {
		return nil, tooManyEntries(p.line)
	}
	node := &yaml.Node{Line: p.line}
	switch token {
	case json.Delim('{'):
		node.Kind = yaml.MappingNode
	case json.Delim('['):
		node.Kind = yaml.SequenceNode
	case nil:
		node.Kind, node.Tag, node.Value = yaml.ScalarNode, nullTag, "null"
		return node, nil
	default:
		node.Kind = yaml.ScalarNode
		node.Style = yaml.DoubleQuotedStyle
		node.Value = fmt.Sprint(token)
		return node, nil
	}
	for p.decoder.More() {
		child, err := p.value()
		if err != nil {
			return nil, err
		}
		node.Content = append(node.Content, child)
	}
	_, err = p.token()
	return node, err
}
