package upstream

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/symindex/symindex/internal/panics"
	"github.com/symindex/symindex/store"
)

// A server that limits its clients' rate is asked one spelling at a time, for a while.
const (
	busyPause = time.Second
	busyFor   = 10 * time.Minute
)

// A busyError is the status with which a server turns a request away for now.
type busyError int

func (b busyError) Error() string {
	return fmt.Sprintf("it answered %d %s", int(b), http.StatusText(int(b)))
}

func (s *Server) ask(ctx context.Context, method string, request Request) (*Response, error) {
	if s.local != nil {
		return (*s.local)(ctx, request)
	}
	request.AtOnce = request.AtOnce && time.Since(time.Unix(s.busyAt.Load(), 0)) > busyFor
	response, err := s.askEverywhere(ctx, method, request)
	if !request.AtOnce || !errors.As(err, new(busyError)) {
		return response, err
	}
	s.busyAt.Store(time.Now().Unix())
	select {
	case <-time.After(busyPause):
	case <-ctx.Done():
		return nil, err
	}
	request.AtOnce = false
	return s.askEverywhere(ctx, method, request)
}

// askEverywhere looks for a file in all the places where the server may have it.
func (s *Server) askEverywhere(ctx context.Context, method string, request Request) (*Response, error) {
	all := places(request, s.debuginfod)
	if !isSSQP(request, s.debuginfod) {
		return s.askAt(ctx, method, all, request)
	}
	twoTiers, known := s.tiers.known()
	if twoTiers {
		all = append(inSecondTier(all), all...)
	}
	if known {
		return s.askAt(ctx, method, all, request)
	}
	probe := prepare(request.AtOnce, func() (bool, error) { return s.probeTiers(ctx, request) })
	response, err := s.askAt(ctx, method, all, request)
	if !errors.Is(err, store.ErrNotFound) {
		return response, err
	}
	if twoTiers, unsure := probe(); twoTiers {
		return s.askAt(ctx, method, inSecondTier(all), request)
	} else if unsure != nil {
		return nil, unsure
	}
	return nil, err
}

// prepare returns a function that gives the result of a request. The request is made
// now, or else when the result is first wanted.
func prepare[T any](now bool, request func() (T, error)) func() (T, error) {
	result := sync.OnceValues(func() (value T, err error) {
		err = panics.Catch(func() (err error) {
			value, err = request()
			return err
		})
		return value, err
	})
	if now {
		go func() { _, _ = result() }()
	}
	return result
}

// askAt returns the first answer, in the order of the places, that is not a miss.
func (s *Server) askAt(ctx context.Context, method string, all []place, request Request) (*Response, error) {
	var waiting []func() (*http.Response, error)
	for _, at := range all {
		waiting = append(waiting, prepare(request.AtOnce, func() (*http.Response, error) { return s.try(ctx, method, at, request) }))
	}
	if request.AtOnce {
		// To cancel the others would close connections that the next miss can use.
		defer func() {
			for _, unwanted := range waiting {
				go func() {
					if response, err := unwanted(); err == nil {
						_ = response.Body.Close()
					}
				}()
			}
		}()
	}
	miss := store.ErrNotFound
	for _, at := range all {
		response, err := waiting[0]()
		waiting = waiting[1:]
		switch {
		case err == nil:
			return &Response{Body: response.Body, Cabinet: at.cabinet, Name: declaredName(response), Size: declaredSize(response), Partial: response.StatusCode == http.StatusPartialContent}, nil
		case errors.Is(err, ErrUnsure):
			miss = fmt.Errorf("%s: %w", s, err)
		case !errors.Is(err, store.ErrNotFound):
			return nil, fmt.Errorf("%s: %w", s, err)
		}
	}
	return nil, miss
}
