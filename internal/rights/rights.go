// Package rights says what a client of a server may do. The server finds out who is
// asking, and the catalog holds each write to that client's rights.
package rights

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
)

// A Right is one thing that a client may do.
type Right string

// The rights. None of them includes another.
const (
	Read      Right = "read"
	Publish   Right = "publish"
	Pin       Right = "pin"
	Overwrite Right = "overwrite"
)

// Header names the missing right in a 403. It tells the refusal of a download from
// the 403 that buckets give for a miss.
const Header = "X-Symindex-Missing-Right"

// All returns every right.
func All() []Right { return []Right{Read, Publish, Pin, Overwrite} }

// A Client is someone whom a server has recognised.
type Client struct {
	Name     string
	Rights   []Right
	Products []Pattern // nil is any product

	// Repository and Run say which job an OIDC token was made for.
	Repository, Run string

	// FromVariable marks a token of SYMINDEX_READ_TOKENS or SYMINDEX_WRITE_TOKENS.
	FromVariable bool
}

// FingerprintPrefix starts the name of a token from a variable.
const FingerprintPrefix = "token-"

var fingerprint = regexp.MustCompile(`^` + FingerprintPrefix + `[0-9a-f]{8}$`)

// IsFingerprint reports whether a name is that of a token from a variable.
func IsFingerprint(name string) bool { return fingerprint.MatchString(name) }

// Has reports whether the client has a right.
func (c Client) Has(right Right) bool { return slices.Contains(c.Rights, right) }

// Owns reports whether a publication with this publisher is the client's own. The
// tokens of a variable stand in for each other, and for those who left no name.
func (c Client) Owns(publisher string) bool {
	return publisher == c.Name || c.FromVariable && (publisher == "" || IsFingerprint(publisher))
}

// Need returns a [Refusal] unless the client has a right. The reason, if there is
// one, says what calls for it.
func (c Client) Need(right Right, reason string) error {
	if c.Has(right) {
		return nil
	}
	if reason != "" {
		reason = ": " + reason
	}
	return Refusal(fmt.Sprintf("the client %s lacks the right %q%s", c.Name, right, reason))
}

// NeedProduct returns a [Refusal] unless the client may publish a product.
func (c Client) NeedProduct(product string) error {
	if c.Products == nil || slices.ContainsFunc(c.Products, func(p Pattern) bool { return p.Matches(product) }) {
		return nil
	}
	what := fmt.Sprintf("for the product %.100q", product)
	if product == "" {
		what = "without a product"
	}
	return Refusal(fmt.Sprintf("the client %s lacks the right %q %s: its products are %q", c.Name, Publish, what, c.Products))
}

// A Refusal says which right a client lacks. A server answers it with 403.
type Refusal string

func (r Refusal) Error() string { return string(r) }

// IsRefusal reports whether an error is or wraps a [Refusal].
func IsRefusal(err error) bool { return errors.As(err, new(Refusal)) }
