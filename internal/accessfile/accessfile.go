// Package accessfile reads the file of serve --access, and makes entries for it.
// docs/access.md describes it.
package accessfile

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/symindex/symindex/internal/httpclient"
	"github.com/symindex/symindex/internal/rights"
	"github.com/symindex/symindex/internal/textenc"
)

// maxSize is room for over ten thousand clients.
const maxSize = 4 << 20

// A File is a valid access file.
type File struct {
	AnonymousRead bool    `toml:"anonymous_read"`
	Clients       []Entry `toml:"client"`
}

// An Entry is a client with a token, or with an issuer, an audience and claims.
// Several may have one name.
type Entry struct {
	Name        string                    `toml:"name"`
	TokenSHA256 string                    `toml:"token_sha256"`
	Issuer      string                    `toml:"issuer"`
	Audience    string                    `toml:"audience"`
	Claims      map[string]rights.Pattern `toml:"claims"`
	Rights      []rights.Right            `toml:"rights"`
	Products    []rights.Pattern          `toml:"products"`
}

// Client returns the entry's name and rights.
func (e Entry) Client() rights.Client {
	return rights.Client{Name: e.Name, Rights: e.Rights, Products: e.Products}
}

// Digest returns the SHA-256 of the entry's token, if it has one.
func (e Entry) Digest() (digest [sha256.Size]byte, ok bool) {
	raw, err := hex.DecodeString(e.TokenSHA256)
	if err != nil || len(raw) != len(digest) {
		return digest, false
	}
	return [sha256.Size]byte(raw), true
}

// HasPublishers reports whether any client may publish.
func (f File) HasPublishers() bool {
	return slices.ContainsFunc(f.Clients, func(e Entry) bool { return e.Client().Has(rights.Publish) })
}

// Load reads and parses a file.
func Load(path string) (File, error) {
	content, err := Read(path)
	if err != nil {
		return File{}, err
	}
	return Parse(path, content)
}

// Read returns the bytes of a file.
func Read(path string) ([]byte, error) {
	// Opening a pipe would block, and it could not be read a second time.
	if stat, err := os.Stat(path); err == nil && !stat.Mode().IsRegular() {
		return nil, fmt.Errorf("the access file %s is not a regular file", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("the access file: %w", err)
	}
	defer file.Close()
	content, err := io.ReadAll(io.LimitReader(file, maxSize+1))
	if len(content) > maxSize {
		return nil, fmt.Errorf("the access file %s is larger than %d MiB", path, maxSize>>20)
	}
	return content, err
}

// Parse checks a file's content. Its error starts with path and a line. It repeats no
// value that may be a token, put there by mistake.
func Parse(path string, content []byte) (File, error) {
	content = textenc.Decode(content)
	file, line, err := parse(content)
	if err != nil {
		return File{}, fmt.Errorf("%s:%d: %w", path, line, err)
	}
	return file, nil
}

func parse(content []byte) (file File, line int, err error) {
	if at := tokenText.FindIndex(content); at != nil {
		return file, 1 + bytes.Count(content[:at[0]], []byte("\n")), errors.New("this line holds a token; the file takes only its SHA-256, as symindex token prints it")
	}
	err = toml.NewDecoder(bytes.NewReader(content)).DisallowUnknownFields().Decode(&file)
	if err != nil {
		line, err = explain(err)
		return file, line, err
	}
	if len(file.Clients) == 0 && !file.AnonymousRead {
		return file, 1, errors.New("the file is empty: it has no [[client]], so nobody could use the server; symindex token NAME makes one")
	}
	tokens := map[[sha256.Size]byte]string{}
	for i, entry := range file.Clients {
		field, err := entry.validate()
		if digest, ok := entry.Digest(); err == nil && ok {
			if other, taken := tokens[digest]; taken {
				field, err = "token_sha256", fmt.Errorf("the client %s has the same token", other)
			}
			tokens[digest] = entry.Name
		}
		if err != nil {
			return file, lineOf(content, i, field), err
		}
	}
	return file, 0, nil
}

var validName = regexp.MustCompile(`^[\pL\pN][\pL\pN\pM ._@/:+-]{0,99}$`)

// validate also returns the field that is at fault.
func (e Entry) validate() (field string, err error) {
	switch {
	case !validName.MatchString(e.Name) || strings.HasSuffix(e.Name, " "):
		return "name", errors.New("a client needs a name of up to 100 letters, digits, spaces and ._@/:+-, starting with a letter or digit")
	case rights.IsFingerprint(e.Name):
		return "name", fmt.Errorf("a name like %s is kept for the tokens in variables", e.Name)
	case len(e.Rights) == 0:
		return "rights", fmt.Errorf("the client %s needs rights, out of %q", e.Name, rights.All())
	case e.Products != nil && len(e.Products) == 0:
		return "products", errors.New("products is empty; leave it out to allow any product")
	}
	client := e.Client()
	for _, right := range e.Rights {
		if !slices.Contains(rights.All(), right) {
			return "rights", fmt.Errorf("%.20q is not a right; there are %q", right, rights.All())
		}
	}
	if !client.Has(rights.Publish) && (client.Has(rights.Pin) || client.Has(rights.Overwrite)) {
		return "rights", errors.New(`"pin" and "overwrite" have no effect without "publish"`)
	}
	if !client.Has(rights.Publish) && e.Products != nil {
		return "products", errors.New(`products limits only publishing, and this client has no right "publish"`)
	}
	if e.Issuer != "" || e.Audience != "" || e.Claims != nil {
		return e.validateOIDC()
	}
	if digest, ok := e.Digest(); !ok || digest == sha256.Sum256(nil) {
		return "token_sha256", fmt.Errorf("the client %s needs token_sha256, the 64 hexadecimal digits of a token's SHA-256, or else an issuer", e.Name)
	}
	return "", nil
}

func (e Entry) validateOIDC() (field string, err error) {
	if e.TokenSHA256 != "" {
		return "token_sha256", errors.New("a client has either token_sha256, or issuer, audience and claims")
	}
	if issuer, err := httpclient.ParseBase(e.Issuer); err != nil || issuer.User != nil || !httpclient.IsSecure(issuer) {
		return "issuer", fmt.Errorf("the client %s needs an issuer, an https:// URL (http:// only on loopback)", e.Name)
	}
	if e.Audience == "" {
		return "audience", fmt.Errorf(`the client %s needs an audience, such as "symindex"`, e.Name)
	}
	for _, pattern := range e.Claims {
		if !pattern.MatchesAll() {
			return "", nil
		}
	}
	return "claims", fmt.Errorf(`the client %s needs claims, such as { repository_id = "123456" }; without them every job of the issuer would pass`, e.Name)
}
