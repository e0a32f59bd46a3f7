package access

import (
	"context"
	"crypto/sha256"
	"encoding/hex"

	"github.com/symindex/symindex/internal/accessfile"
	"github.com/symindex/symindex/internal/jwt"
	"github.com/symindex/symindex/internal/rights"
)

// fingerprintBytes is enough to tell a server's tokens apart.
const fingerprintBytes = 4

// rules are never changed once they are made.
type rules struct {
	public       bool
	takesUploads bool

	// Only digests are compared, so the time that a look-up takes tells nothing of a token.
	tokens  map[[sha256.Size]byte]*rights.Client
	issuers map[string]trust // by URL
}

// apply puts new rules in force. An issuer that stays keeps the keys that were fetched.
func (g *Guard) apply(file accessfile.File) {
	next := &rules{
		public: file.AnonymousRead && len(g.read) == 0, takesUploads: file.HasPublishers(),
		tokens: map[[sha256.Size]byte]*rights.Client{}, issuers: map[string]trust{},
	}
	if g.path != "" && file.AnonymousRead && !next.public {
		g.logger.Warn("anonymous_read has no effect, since SYMINDEX_READ_TOKENS is set", "file", g.path)
	}
	next.addVariable(g.read, []rights.Right{rights.Read})
	next.addVariable(g.write, rights.All())

	last := g.rules.Load()
	for _, entry := range file.Clients {
		if digest, ok := entry.Digest(); ok {
			if next.tokens[digest] != nil {
				g.logger.Warn("a token of the access file is also in a variable; only its entry counts", "file", g.path, "name", entry.Name)
			}
			next.tokens[digest] = new(entry.Client())
			continue
		}
		if isOpenToStrangers(entry) {
			g.logger.Warn("no claim of a client names a repository or its owner, so anyone with an account at the issuer can match it", "file", g.path, "name", entry.Name)
		}
		t := next.issuers[entry.Issuer]
		if t.issuer == nil && last != nil {
			t.issuer = last.issuers[entry.Issuer].issuer
		}
		if t.issuer == nil {
			t.issuer = newIssuer(entry.Issuer)
		}
		t.entries = append(t.entries, entry)
		next.issuers[entry.Issuer] = t
	}
	g.rules.Store(next)
}

func (r *rules) addVariable(tokens []string, granted []rights.Right) {
	for _, token := range tokens {
		if token == "" {
			continue
		}
		digest := sha256.Sum256([]byte(token))
		client := &rights.Client{Name: rights.FingerprintPrefix + hex.EncodeToString(digest[:fingerprintBytes]), Rights: granted, FromVariable: true}
		r.tokens[digest] = client
		r.takesUploads = r.takesUploads || client.Has(rights.Publish)
	}
}

// identify returns a token's client. For an OIDC token that has none, it says why.
func (r *rules) identify(ctx context.Context, token string) (*rights.Client, *Refusal) {
	if client := r.tokens[sha256.Sum256([]byte(token))]; client != nil {
		return client, nil
	}
	claims, ok := jwt.Peek(token)
	if !ok {
		return nil, nil
	}
	trusted, ok := r.issuers[claims.Issuer]
	if !ok {
		return nil, unauthorized("no client of this server has the token's issuer")
	}
	return trusted.identify(ctx, token)
}
