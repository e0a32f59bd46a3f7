package jwt

import (
	"math/rand/v2"
	"testing"
)

// example is the unsecured JWT of RFC 7519, section 6.1.
const example = "eyJhbGciOiJub25lIn0.eyJpc3MiOiJqb2UiLA0KICJleHAiOjEzMDA4MTkzODAsDQogImh0dHA6Ly9leGFtcGxlLmNvbS9pc19yb290Ijp0cnVlfQ."

func TestPeek(t *testing.T) {
	if claims, ok := Peek(example); !ok || claims != (Claims{Issuer: "joe", Expires: 1300819380}) {
		t.Errorf("got %+v, %t", claims, ok)
	}
	random := rand.New(rand.NewPCG(1, 2))
	for range 2000 {
		damaged := []byte(example)
		damaged[random.IntN(len(damaged))] = byte(random.Uint32())
		givesNothingOrClaims(t, string(damaged))
	}
}

func givesNothingOrClaims(t *testing.T, token string) {
	if claims, ok := Peek(token); !ok && claims != (Claims{}) {
		t.Errorf("%q is refused, and gives %+v", token, claims)
	}
}

func FuzzPeek(f *testing.F) {
	f.Add(example)
	f.Fuzz(givesNothingOrClaims)
}
