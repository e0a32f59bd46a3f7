// Package jwt reads a JSON Web Token without checking it. Nothing that it returns
// may grant a right.
package jwt

import (
	"encoding/base64"
	"encoding/json"
	"strings"
)

// MaxLength is far above the one or two kilobytes of a real token.
const MaxLength = 32 << 10

// Claims are the few that are of use before a token is verified, or to its bearer.
type Claims struct {
	Issuer   string  `json:"iss"`
	IssuedAt float64 `json:"iat"` // in Unix seconds, like Expires
	Expires  float64 `json:"exp"`
}

// Peek returns what a token says of itself, or false if it is no JWT.
func Peek(token string) (claims Claims, ok bool) {
	if len(token) > MaxLength || strings.Count(token, ".") != 2 {
		return claims, false
	}
	payload, err := base64.RawURLEncoding.DecodeString(strings.Split(token, ".")[1])
	if err != nil || json.Unmarshal(payload, &claims) != nil {
		return Claims{}, false
	}
	return claims, true
}
