package httpapi

import (
	"net/http"
	"strings"

	"github.com/gorilla/mux"

	"github.com/symindex/symindex/internal/sourcelink"
	"github.com/symindex/symindex/store"
)

func isSourceLink(r *http.Request, _ *mux.RouteMatch) bool {
	path := r.URL.Path
	return isRead(r) && len(path) > len(sourcelink.Route) && strings.EqualFold(path[:len(sourcelink.Route)], sourcelink.Route)
}

// serveSourceLink answers for a source file by its commit and its path.
func (s *Server) serveSourceLink(x *exchange, r *http.Request) {
	commit, path := sourcelink.Split(r.URL.Path[len(sourcelink.Route):])
	key, err := store.FindCommitSource(r.Context(), s.opts.Cache, commit, path)
	if err == nil {
		err = s.serveKey(x, r, key)
	}
	if err != nil {
		x.fail(r, err)
	}
}
