package httpapi

import (
	"net/http"
	"strings"

	"github.com/gorilla/mux"

	"github.com/symindex/symindex/httpapi/internal/wire"
	"github.com/symindex/symindex/internal/rights"
	"github.com/symindex/symindex/keys"
)

type handler func(*exchange, *http.Request)

// noRight is what a route needs that anyone may use.
const noRight rights.Right = ""

// routes is the table of every route, with its label in the metrics and the right that it needs.
func (s *Server) routes() *mux.Router {
	// Cleaning would redirect, and source paths hold ".." on purpose.
	router := mux.NewRouter().SkipClean(true)
	handle := func(route *mux.Route, p protocol, needs rights.Right, h handler) {
		route.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			x := w.(*exchange)
			x.protocol = p
			if needs == noRight || s.admit(x, r, needs) {
				h(x, r)
			}
		})
	}
	get := func(path string) *mux.Route { return router.Path(path).Methods(http.MethodGet, http.MethodHead) }
	plain := func(h http.HandlerFunc) handler { return func(x *exchange, r *http.Request) { h(x, r) } }

	// Downloads come first and use no regular expression: they are nearly all the traffic.
	handle(router.MatcherFunc(isSourceLink), protocolSSQP, rights.Read, s.serveSourceLink)
	handle(router.MatcherFunc(isSSQP), protocolSSQP, rights.Read, s.serveSSQP)
	handle(router.MatcherFunc(isDebuginfod), protocolDebuginfod, rights.Read, s.serveDebuginfod)

	handle(get("/healthz"), protocolOperations, noRight, serveHealth)
	handle(get("/readyz"), protocolOperations, noRight, s.serveReadiness)
	handle(get("/metrics"), protocolOperations, noRight, plain(s.metrics.handler.ServeHTTP))

	handle(get("/"), protocolPage, rights.Read, plain(s.page.ServeHTML))
	handle(get("/status.css"), protocolPage, rights.Read, plain(s.page.ServeStyle))
	handle(get("/api/v1/status"), protocolPage, rights.Read, plain(s.page.ServeJSON))
	handle(get("/metadata"), protocolPage, rights.Read, plain(s.page.ServeMetadata))

	handle(router.Path(wire.LookupPath).Methods(http.MethodPost), protocolUpload, rights.Publish, s.serveLookup)
	handle(router.Path(wire.PermitPath).Methods(http.MethodPost), protocolUpload, rights.Publish, s.servePermit)
	handle(router.Path(wire.FilesPath).Methods(http.MethodPut), protocolUpload, rights.Publish, s.receiveFile)
	handle(router.Path(wire.PartsPath+"{upload}").Methods(http.MethodPut), protocolUpload, rights.Publish, s.receivePart)
	handle(router.Path(wire.PublicationsPath).Methods(http.MethodPost), protocolUpload, rights.Publish, s.receivePublication)

	// NuGet reads the index without its API key. It holds only this server's URL.
	handle(get("/v3/index.json"), protocolUpload, noRight, s.serveNuGetIndex)
	handle(router.Path("/api/v2/{kind:(?:symbol)?package}{slash:/?}").Methods(http.MethodPut), protocolUpload, rights.Publish, s.receiveNuGet)
	handle(router.Path("/upload/{name}").Methods(http.MethodPut), protocolUpload, rights.Publish, s.receiveUpload)
	handle(router.Path("/{name}").Methods(http.MethodPut), protocolUpload, rights.Publish, s.receiveUpload)

	handle(router.Methods(http.MethodGet, http.MethodHead), protocolOther, rights.Read, func(x *exchange, _ *http.Request) { notFound(x) })
	handle(router.MatcherFunc(func(*http.Request, *mux.RouteMatch) bool { return true }), protocolOther, noRight, func(x *exchange, _ *http.Request) {
		x.Header().Set("Allow", "GET, HEAD")
		x.refuse(http.StatusMethodNotAllowed, "method not allowed; files are uploaded with PUT /upload/NAME")
	})
	return router
}

func isRead(r *http.Request) bool { return r.Method == http.MethodGet || r.Method == http.MethodHead }

func isSSQP(r *http.Request, match *mux.RouteMatch) bool {
	path := r.URL.Path
	return isRead(r) && strings.Count(path, "/") >= 3 && !isDebuginfod(r, match) && !strings.HasPrefix(path, "/api/v1/")
}

func isDebuginfod(r *http.Request, _ *mux.RouteMatch) bool {
	const prefix = "/buildid/"
	path := r.URL.Path
	// A program that is itself called buildid has keys that start alike.
	return isRead(r) && len(path) > len(prefix) && strings.EqualFold(path[:len(prefix)], prefix) &&
		(strings.Count(path, "/") != 3 || !strings.HasSuffix(keys.Fold(path), "/buildid"))
}

func collapse(path string) string {
	for strings.Contains(path, "//") {
		path = strings.ReplaceAll(path, "//", "/")
	}
	return path
}

func prefixSegments(prefix string) []string {
	return strings.FieldsFunc(keys.Fold(prefix), func(r rune) bool { return r == '/' })
}

// localPath drops doubled slashes and the prefix, which matches in any case.
func (s *Server) localPath(path string) (local string, ok bool) {
	path = collapse(path)
	local = path
	for _, want := range s.prefix {
		segment, rest, _ := strings.Cut(strings.TrimPrefix(local, "/"), "/")
		if keys.Fold(segment) != want {
			// Probes and scrapers need not know the prefix.
			return path, path == "/healthz" || path == "/readyz" || path == "/metrics"
		}
		local = "/" + rest
	}
	return local, true
}
