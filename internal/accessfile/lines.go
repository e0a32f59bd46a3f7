package accessfile

import (
	"errors"
	"fmt"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
)

// forms says how each field is written.
var forms = map[string]string{
	"anonymous_read": "true or false",
	"client":         "a table that starts with [[client]]",
	"name":           "a text in quotes",
	"token_sha256":   "a text in quotes",
	"issuer":         "a text in quotes",
	"audience":       "a text in quotes",
	"claims":         `a table of texts, numbers too in quotes, such as { repository_id = "123456" }`,
	"rights":         `a list, such as ["read", "publish"]`,
	"products":       `a list, such as ["editor*"]`,
}

// explain gives the line of a decoder's error, and words it without Go's types.
func explain(cause error) (line int, err error) {
	decoding, ok := errors.AsType[*toml.DecodeError](cause)
	if !ok {
		return 1, cause
	}
	line, _ = decoding.Position()
	key := decoding.Key()
	if errors.As(cause, new(*toml.StrictMissingError)) {
		return line, fmt.Errorf("unknown field %.40q; a [[client]] has name, token_sha256, issuer, audience, claims, rights and products, "+
			"and anonymous_read comes before the first of them", strings.Join(key, "."))
	}
	message := strings.TrimPrefix(decoding.Error(), "toml: ")
	if len(key) > 1 && key[0] == "client" {
		key = key[1:]
	}
	if len(key) > 0 && forms[key[0]] != "" && strings.HasPrefix(message, "cannot ") {
		message = fmt.Sprintf("%s is %s", key[0], forms[key[0]])
	}
	return line, errors.New(message)
}

// lineOf returns the line of a field of one client, or else that of the client.
func lineOf(content []byte, client int, field string) int {
	var parser unstable.Parser
	parser.Reset(content)
	line, current := 1, -1
	for parser.NextExpression() {
		expression := parser.Expression()
		key := expression.Key()
		if !key.Next() {
			continue
		}
		name := string(key.Node().Data)
		at := func() int { return parser.Shape(key.Node().Raw).Start.Line } // it reads all that comes before
		startsClient := expression.Kind == unstable.ArrayTable
		if startsClient {
			current++
		}
		switch {
		case current == -1 && name == "client": // all of them in one inline array
			return at()
		case current == client && startsClient:
			line = at()
		case current == client && name == field:
			return at()
		}
	}
	return line
}
