package rights

import (
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"
	"unicode/utf8"
)

func agreesWithRegexp(t *testing.T, pattern, text string) {
	expression := "(?s)^" + strings.ReplaceAll(regexp.QuoteMeta(strings.ReplaceAll(pattern, "*", "\x00")), "\x00", ".*") + "$"
	if want := regexp.MustCompile(expression).MatchString(text); Pattern(pattern).Matches(text) != want {
		t.Errorf("%q on %q: want %t", pattern, text, want)
	}
}

func TestPatternAgreesWithRegexp(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	word := func(letters string) string {
		text := make([]byte, random.IntN(6))
		for i := range text {
			text[i] = letters[random.IntN(len(letters))]
		}
		return string(text)
	}
	for range 20_000 {
		agreesWithRegexp(t, word("ab/?**"), word("ab/?"))
	}
}

func FuzzPattern(f *testing.F) {
	f.Add("refs/tags/*", "refs/tags/v1/rc")
	f.Fuzz(func(t *testing.T, pattern, text string) {
		if utf8.ValidString(pattern) && utf8.ValidString(text) && !strings.Contains(pattern, "\x00") && len(pattern) < 1000 {
			agreesWithRegexp(t, pattern, text)
		}
	})
}
