package actions

import (
	"strings"
	"testing"
	"time"

	"github.com/symindex/symindex/internal/test/oidctest"
	"github.com/symindex/symindex/internal/test/testenv"
)

func TestTokenIsKeptForHalfItsLife(t *testing.T) {
	issuer := oidctest.New(t)
	for _, variable := range issuer.JobEnv() {
		name, value, _ := strings.Cut(variable, "=")
		t.Setenv(name, value)
	}
	tokens, _ := New("symindex")
	get := func(refused string) string { return testenv.Must(tokens.Token(t.Context(), refused)) }
	first := get("")
	if get("") != first || get("an older one") != first {
		t.Error("a fresh token was not kept")
	}
	second := get(first)
	if left := time.Until(tokens.renewAt); second == first || left <= 0 || left > 151*time.Second {
		t.Errorf("after a refusal: new %t, kept for %s of its five minutes", second != first, left)
	}
	tokens.renewAt = time.Now()
	if get("") == second {
		t.Error("an old token was not renewed")
	}
}
