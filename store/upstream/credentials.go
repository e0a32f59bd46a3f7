package upstream

import (
	"net/http"
	"strings"

	"github.com/symindex/symindex/internal/httpclient"
)

// do sends a request with the server's credentials. If they are refused and can be
// renewed, it does so once.
func (s *Server) do(request *http.Request) (*http.Response, error) {
	token, refused := s.token, ""
	for attempt := 1; ; attempt++ {
		if s.challenged.Load() {
			fresh, err := s.tokens.Token(request.Context(), refused)
			if err != nil {
				return nil, err
			}
			token = fresh
		}
		if s.user != nil {
			password, _ := s.user.Password()
			request.SetBasicAuth(s.user.Username(), password)
		} else if token != "" {
			request.Header.Set("Authorization", "Bearer "+token)
		}
		response, err := s.client.Do(request)
		if err != nil {
			return nil, httpclient.Cause(err)
		}
		if s.tokens == nil || attempt == 2 || !isOurChallenge(response) {
			return response, nil
		}
		_ = response.Body.Close()
		s.challenged.Store(true)
		request, refused = request.Clone(request.Context()), token
	}
}

func isOurChallenge(response *http.Response) bool {
	return response.StatusCode == http.StatusUnauthorized && strings.Contains(response.Header.Get("WWW-Authenticate"), `realm="symindex"`)
}
