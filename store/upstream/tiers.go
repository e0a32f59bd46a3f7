package upstream

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/symindex/symindex/store"
)

// tiersLast is how long it is remembered whether a server has two tiers.
const tiersLast = 10 * time.Minute

// tiers is what is known of a server's index2.txt. A store with that file keeps
// app.pdb below the folder ap.
type tiers struct{ latest atomic.Pointer[tiersReply] }

type tiersReply struct {
	two bool
	at  time.Time
}

func (t *tiers) known() (two, known bool) {
	reply := t.latest.Load()
	if reply == nil {
		return false, false
	}
	return reply.two, time.Since(reply.at) < tiersLast
}

// probeTiers returns an [ErrUnsure] if the server fails, since the file may then be in a second tier.
func (s *Server) probeTiers(ctx context.Context, request Request) (two bool, unsure error) {
	response, err := s.try(ctx, http.MethodGet, place{path: "index2.txt"}, Request{Via: request.Via})
	if err == nil {
		_ = response.Body.Close()
	} else if !errors.Is(err, store.ErrNotFound) {
		return false, fmt.Errorf("%s: %w: index2.txt: %s", s, ErrUnsure, err.Error())
	}
	s.tiers.latest.Store(&tiersReply{err == nil, time.Now()})
	return err == nil, nil
}

func inSecondTier(all []place) (below []place) {
	for _, at := range all {
		name, _, _ := strings.Cut(at.path, "/")
		letters := []rune(name)
		at.path = string(letters[:min(2, len(letters))]) + "/" + at.path
		below = append(below, at)
	}
	return below
}
