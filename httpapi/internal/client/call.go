package client

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"

	"github.com/symindex/symindex/httpapi/internal/wire"
	"github.com/symindex/symindex/indexer"
	"github.com/symindex/symindex/internal/httpclient"
	"github.com/symindex/symindex/internal/jwt"
	"github.com/symindex/symindex/internal/rights"
)

// largeJSON is the size from which a message is compressed.
const largeJSON = 4 << 10

func post[Answer, Request any](ctx context.Context, c *Client, path string, request Request) (answer Answer, err error) {
	content, err := json.Marshal(request)
	if err != nil {
		return answer, err
	}
	if len(content) >= largeJSON && c.maxUpload.Load() > 0 {
		answer, err = call[Answer](ctx, c, http.MethodPost, path, compressed(content))
		if !errors.Is(err, errOlderServer) {
			return answer, err
		}
	}
	return call[Answer](ctx, c, http.MethodPost, path, plain(content))
}

// call makes a request, and repeats it after a transient failure. That is safe for
// every request of the API.
func call[Answer any](ctx context.Context, c *Client, method, path string, b body) (answer Answer, err error) {
	var content []byte
	var refused string // the token that got a 401, if any has
	err = httpclient.Retry(ctx, func() (again bool, err error) {
		token, err := c.tokens.Token(ctx, refused)
		if err != nil {
			return false, err
		}
		reader, err := b.open()
		if err != nil {
			return false, err
		}
		content, again, err = c.send(ctx, method, path, token, b, reader)
		if _, fixed := c.tokens.(FixedToken); errors.As(err, new(unauthorized)) && !fixed && refused == "" {
			again, refused = true, token
		}
		if err != nil {
			return again, fmt.Errorf("%s: %w", c.base, err)
		}
		return false, nil
	})
	if err == nil && json.Unmarshal(content, &answer) != nil {
		err = fmt.Errorf("%s is not a symindex server: its answer is not the expected JSON", c.base)
	}
	return answer, err
}

func (c *Client) send(ctx context.Context, method, path, token string, b body, reader io.ReadCloser) (answer []byte, again bool, err error) {
	defer reader.Close()
	request, err := http.NewRequestWithContext(ctx, method, c.base+path, reader)
	if err != nil {
		return nil, false, err
	}
	request.ContentLength = b.size
	if b.gzip {
		request.Header.Set("Content-Encoding", "gzip")
	}
	if b.size == 0 {
		request.Body = http.NoBody
	}
	if b.size >= largeUpload {
		request.Header.Set("Expect", "100-continue")
	}
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := c.client.Do(request)
	if err != nil {
		return nil, true, httpclient.Cause(err)
	}
	defer response.Body.Close()
	answer, err = io.ReadAll(io.LimitReader(response.Body, wire.MaxJSON))
	if err != nil {
		return nil, true, err
	}
	status := response.StatusCode
	maxUpload, _ := strconv.ParseInt(response.Header.Get(wire.MaxUploadHeader), 10, 64)
	switch status {
	case http.StatusOK, http.StatusCreated, http.StatusConflict:
		c.asked.Do(func() { c.maxUpload.Store(maxUpload) })
		return answer, false, nil
	case http.StatusBadRequest, http.StatusForbidden, http.StatusNotFound, http.StatusMethodNotAllowed, http.StatusUnsupportedMediaType:
		// A proxy that knows only the older requests counts as an older server.
		if b.isNew && maxUpload == 0 && response.Header.Get(rights.Header) == "" {
			c.maxUpload.Store(0)
			return nil, false, errOlderServer
		}
	case http.StatusRequestEntityTooLarge:
		if b.isNew && maxUpload == 0 {
			return nil, false, errProxyLimit
		}
	}
	again, err = failure(status, reasonOf(response, answer, token), token)
	return nil, again, err
}

// failure returns the error for a status, and whether the request is worth repeating.
func failure(status int, reason, token string) (again bool, err error) {
	switch status {
	case http.StatusGone:
		return false, fmt.Errorf("%w: %s", errPartsGone, reason)
	case http.StatusUnauthorized:
		if _, isOIDC := jwt.Peek(token); !isOIDC {
			reason = "SYMINDEX_TOKEN is not set to one of its write tokens"
		}
		return false, unauthorized(fmt.Sprintf("%d: %s", status, reason))
	case http.StatusNotFound, http.StatusMethodNotAllowed:
		return false, fmt.Errorf("%d: %w", status, errNoRoute)
	case http.StatusBadRequest, http.StatusForbidden, http.StatusRequestEntityTooLarge:
		return false, refusal(fmt.Sprintf("%d: %s", status, reason))
	}
	return httpclient.IsTransient(status), fmt.Errorf("%d: %s", status, reason)
}

// reasonOf returns a server's own words. A proxy may repeat the request in them.
func reasonOf(response *http.Response, answer []byte, token string) string {
	if !strings.HasPrefix(response.Header.Get("Content-Type"), "text/plain") {
		return http.StatusText(response.StatusCode)
	}
	reason := strings.TrimSpace(string(answer))
	if len(token) >= minSecret {
		reason = strings.ReplaceAll(reason, token, "[token]")
	}
	return fmt.Sprintf("%.1000s", reason)
}

// minSecret keeps a token that is an ordinary word or letter from garbling messages.
const minSecret = 10

var (
	errNoRoute     = errors.New("no symindex server takes uploads at this URL")
	errOlderServer = errors.New("the server takes neither gzip nor parts")
	errProxyLimit  = refusal("413: a proxy before the server takes no request of this size")
	errPartsGone   = refusal("410")
)

// An unauthorized is a 401.
type unauthorized string

func (u unauthorized) Error() string { return string(u) }

// A refusal is about one file, and says nothing of the server's health.
type refusal string

func (r refusal) Error() string      { return string(r) }
func (refusal) Is(target error) bool { return target == indexer.ErrRefused }
