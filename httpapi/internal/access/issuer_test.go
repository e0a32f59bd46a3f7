package access

import (
	"errors"
	"net/http"
	"testing"
	"time"

	"github.com/symindex/symindex/internal/accessfile"
	"github.com/symindex/symindex/internal/rights"
	"github.com/symindex/symindex/internal/test/oidctest"
	"github.com/symindex/symindex/internal/test/testenv"
)

func TestWithdrawnKeyStopsWorkingThoughNoNewOneIsSeen(t *testing.T) {
	server := oidctest.New(t)
	i, token := newIssuer(server.URL), server.Token(oidctest.Claims{"exp": oidctest.Time(time.Hour)})
	testenv.Must(i.verify(t.Context(), token))
	server.Rotate()
	testenv.Must(i.verify(t.Context(), token))
	i.now = func() time.Time { return time.Now().Add(keysLast) }
	if _, err := i.verify(t.Context(), token); err == nil || errors.Is(err, errIssuerDown) {
		t.Errorf("got %v", err)
	}
}

func TestBadTokensCannotFloodTheIssuer(t *testing.T) {
	server, forger := oidctest.New(t), oidctest.New(t)
	i, token, began := newIssuer(server.URL), forger.Token(nil), time.Now()
	for range 4 {
		if _, err := i.verify(t.Context(), token); err == nil {
			t.Fatal("it passed")
		}
	}
	if most := int64(time.Since(began) / fetchEvery); server.Fetches.Load() > most {
		t.Errorf("%d fetches, want at most %d", server.Fetches.Load(), most)
	}
}

func TestKeysAreNotFetchedInTheClear(t *testing.T) {
	transport := &pacedTransport{} // with nothing below it, no request can leave
	if _, err := transport.RoundTrip(testenv.Must(http.NewRequest(http.MethodGet, "http://issuer.invalid/keys", nil))); err == nil {
		t.Error("no error")
	}
}

func TestEntriesThatStrangersCanMatch(t *testing.T) {
	for claim, want := range map[string]bool{"ref": true, "repository_id": false} {
		entry := accessfile.Entry{Issuer: "https://token.actions.githubusercontent.com", Claims: map[string]rights.Pattern{claim: "1"}}
		if isOpenToStrangers(entry) != want {
			t.Errorf("%s: want %t", claim, want)
		}
	}
}
