package access

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/coreos/go-oidc/v3/oidc"

	"github.com/symindex/symindex/internal/accessfile"
	"github.com/symindex/symindex/internal/rights"
)

// A trust is an issuer, with its entries in the order of the file.
type trust struct {
	issuer  *issuer
	entries []accessfile.Entry
}

// identify gives a token the first entry that it matches. A refusal tells the client
// nothing of the entries; the log gets the claims that did not match.
func (t trust) identify(ctx context.Context, raw string) (*rights.Client, *Refusal) {
	token, err := t.issuer.verify(ctx, raw)
	var claims claimSet
	if err == nil {
		err = token.Claims(&claims)
	}
	switch {
	case errors.Is(err, errIssuerDown):
		return nil, &Refusal{http.StatusServiceUnavailable, "the token cannot be checked, since its issuer does not answer; try again", err}
	case errors.As(err, new(*oidc.TokenExpiredError)):
		return nil, unauthorized("the token has expired")
	case err != nil:
		return nil, unauthorized("the token is not signed by its issuer, or is not valid yet")
	}
	var mismatches []string
	for _, entry := range t.entries {
		if !slices.Contains(token.Audience, entry.Audience) {
			continue
		}
		if name, differs := claims.firstMismatch(entry.Claims); differs {
			mismatches = append(mismatches, fmt.Sprintf("not %s, with %s = %.200q", entry.Name, name, claims.first(name)))
			continue
		}
		client := entry.Client()
		// GitHub's names come first, then GitLab's.
		client.Repository = cmp.Or(claims.first("repository"), claims.first("project_path"))
		client.Run = cmp.Or(claims.first("run_id"), claims.first("pipeline_id"))
		return &client, nil
	}
	if len(mismatches) == 0 {
		return nil, unauthorized(fmt.Sprintf("no client of this server has the token's audience %.200q", token.Audience))
	}
	refusal := unauthorized("no client of this server has the token's claims; the server's log says which differ")
	refusal.Cause = fmt.Errorf("the job is %.1000s", strings.Join(mismatches, "; "))
	return nil, refusal
}

type claimSet map[string]json.RawMessage

// values gives a claim as text: one value, or those of a list. Numbers and
// true and false are as JSON writes them. Null and objects give none.
func (c claimSet) values(name string) (texts []string) {
	var list []json.RawMessage
	if json.Unmarshal(c[name], &list) != nil {
		list = []json.RawMessage{c[name]}
	}
	for _, raw := range list {
		if len(raw) == 0 || strings.ContainsRune("n[{", rune(raw[0])) {
			continue
		}
		var text string
		if json.Unmarshal(raw, &text) != nil {
			text = string(raw)
		}
		texts = append(texts, text)
	}
	return texts
}

func (c claimSet) first(name string) string { return cmp.Or(c.values(name)...) }

func (c claimSet) firstMismatch(wanted map[string]rights.Pattern) (name string, found bool) {
	for _, name := range slices.Sorted(maps.Keys(wanted)) {
		if !slices.ContainsFunc(c.values(name), wanted[name].Matches) {
			return name, true
		}
	}
	return "", false
}

// ownerClaims are, for the issuers where anyone can open an account, the claims that a
// stranger cannot choose.
var ownerClaims = map[string][]string{
	"https://token.actions.githubusercontent.com": {"sub", "repository", "repository_id", "repository_owner", "repository_owner_id", "workflow_ref", "enterprise", "enterprise_id"},
	"https://gitlab.com":                          {"sub", "project_id", "project_path", "namespace_id", "namespace_path"},
}

func isOpenToStrangers(entry accessfile.Entry) bool {
	names, public := ownerClaims[entry.Issuer]
	return public && !slices.ContainsFunc(names, func(name string) bool {
		pattern := entry.Claims[name]
		return pattern != "" && !strings.HasPrefix(string(pattern), "*")
	})
}
