package rights

import (
	"strings"
)

// A Pattern matches a whole text. A star stands for any run of characters, slashes
// included, and every other character for itself.
type Pattern string

// Matches reports whether the pattern matches all of text.
func (p Pattern) Matches(text string) bool {
	parts := strings.Split(string(p), "*")
	if len(parts) == 1 {
		return text == parts[0]
	}
	rest, ok := strings.CutPrefix(text, parts[0])
	for _, part := range parts[1 : len(parts)-1] {
		if !ok {
			break
		}
		_, rest, ok = strings.Cut(rest, part)
	}
	return ok && strings.HasSuffix(rest, parts[len(parts)-1])
}

// MatchesAll reports whether the pattern is nothing but stars.
func (p Pattern) MatchesAll() bool { return p != "" && strings.Trim(string(p), "*") == "" }
