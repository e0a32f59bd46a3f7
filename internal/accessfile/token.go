package accessfile

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"regexp"
	"strings"

	"github.com/symindex/symindex/internal/rights"
)

// tokenPrefix lets people and secret scanners recognise a token.
const tokenPrefix = "symindex_"

var tokenText = regexp.MustCompile(tokenPrefix + `[0-9a-f]{64}`)

// NewToken returns a random token, and the entry that gives it a name and rights.
func NewToken(name string, granted []rights.Right, products []rights.Pattern) (token string, entry Entry, err error) {
	var secret [32]byte
	_, _ = rand.Read(secret[:]) // it never fails
	token = tokenPrefix + hex.EncodeToString(secret[:])
	digest := sha256.Sum256([]byte(token))
	entry = Entry{Name: name, TokenSHA256: hex.EncodeToString(digest[:]), Rights: granted, Products: products}
	_, err = entry.validate()
	return token, entry, err
}

// TOML returns an entry with a token, as it stands in the file.
func (e Entry) TOML() string {
	text := fmt.Sprintf("[[client]]\nname = %s\ntoken_sha256 = %s\nrights = %s\n", quote(e.Name), quote(e.TokenSHA256), list(e.Rights))
	if e.Products != nil {
		text += fmt.Sprintf("products = %s\n", list(e.Products))
	}
	return text
}

// quote uses only the escapes that JSON and TOML share.
func quote(text string) string {
	quoted, _ := json.Marshal(text) // a string always encodes
	return strings.ReplaceAll(string(quoted), "\x7f", `\u007f`)
}

func list[T ~string](items []T) string {
	var quoted []string
	for _, item := range items {
		quoted = append(quoted, quote(string(item)))
	}
	return "[" + strings.Join(quoted, ", ") + "]"
}
