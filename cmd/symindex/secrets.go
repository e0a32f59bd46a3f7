package main

import (
	"fmt"
	"os"
	"regexp"
	"strings"

	"github.com/symindex/symindex/internal/textenc"
)

// The variables that hold tokens. With the suffix _FILE each names a file instead.
const (
	readTokensVariable  = "SYMINDEX_READ_TOKENS"
	writeTokensVariable = "SYMINDEX_WRITE_TOKENS"
	tokenVariable       = "SYMINDEX_TOKEN"
)

// comment matches from a # to the end of its line. One inside a token is part of
// it: cutting the token short there would let a shorter one in.
var comment = regexp.MustCompile(`(^|[\s\pZ,])#[^\r\n]*`)

// secrets returns the values in a variable, or in the file that the variable
// with the suffix _FILE names. A file or list that holds no token is an
// error: it would otherwise switch authentication off.
func secrets(variable string) ([]string, error) {
	text, source := os.Getenv(variable), variable
	if path := os.Getenv(variable + "_FILE"); path != "" {
		if text != "" {
			return nil, usagef("set %s or %s_FILE, not both", variable, variable)
		}
		content, err := os.ReadFile(path)
		if err != nil {
			return nil, fmt.Errorf("%s_FILE: %w", variable, err)
		}
		text, source = comment.ReplaceAllString(string(textenc.Decode(content)), "$1"), path
	} else if text == "" {
		return nil, nil
	}
	values := splitList(text)
	if len(values) == 0 {
		return nil, fmt.Errorf("%s holds no token", source)
	}
	if strings.ContainsRune(text, 0) {
		return nil, fmt.Errorf("%s is not text", source)
	}
	return values, nil
}

func clientToken() (string, error) {
	tokens, err := secrets(tokenVariable)
	if len(tokens) > 1 {
		return "", usagef("SYMINDEX_TOKEN holds one token, not a list")
	}
	return strings.Join(tokens, ""), err
}
