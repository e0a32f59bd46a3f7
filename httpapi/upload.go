package httpapi

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/gorilla/mux"

	"github.com/symindex/symindex/httpapi/internal/wire"
	"github.com/symindex/symindex/indexer"
	"github.com/symindex/symindex/internal/rights"
	"github.com/symindex/symindex/internal/spool"
	"github.com/symindex/symindex/store"
)

// strictQuery refuses what it does not understand: a misspelt dry-run would publish.
func strictQuery(r *http.Request, known ...string) (url.Values, error) {
	query, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return nil, fmt.Errorf("the query: %w", err)
	}
	known = append(known, "on-conflict", "on-image-conflict", "compress", "dry-run")
	for name := range query {
		if !slices.Contains(known, name) {
			return nil, fmt.Errorf("%.100q is not a parameter; there are %s", name, strings.Join(known, ", "))
		}
	}
	return query, nil
}

func publishOptions(r *http.Request) (opts indexer.PublishOptions, err error) {
	query, err := strictQuery(r, "product", "version", "commit", "comment", "pin", "sha1")
	if err != nil {
		return opts, err
	}
	for _, pattern := range query["sha1"] {
		if err := indexer.ValidateGlob(pattern); err != nil {
			return opts, err
		}
	}
	opts.Product, opts.Version, opts.Commit, opts.Comment = query.Get("product"), query.Get("version"), query.Get("commit"), query.Get("comment")
	opts.Policy, err = wire.DecodePolicy(query)
	if err == nil {
		opts.Pin, err = wire.Flag(query, "pin")
	}
	return opts, err
}

// receiveUpload publishes one file or archive, as curl -T sends it.
func (s *Server) receiveUpload(x *exchange, r *http.Request) {
	s.withBody(x, r, s.opts.MaxUpload, func(body io.Reader) error {
		opts, err := publishOptions(r)
		if err != nil {
			return err
		}
		if r.URL.Path == "/upload" {
			return errors.New("the file has no name: send it to /upload/NAME")
		}
		// A client that waits for 100 Continue is spared the upload.
		labels := store.Publication{Product: opts.Product, Pinned: opts.Pin}
		if err := s.catalogFor(x).CheckPublication(r.Context(), labels); err != nil {
			return serverError{err}
		}
		file, err := spoolBody(body)
		if err != nil {
			return err
		}
		defer file.Close()
		return s.publishUpload(x, r, upload{file: file, name: mux.Vars(r)["name"]}, opts)
	})
}

// An upload is a file or archive that has arrived whole.
type upload struct {
	file       *spool.File
	name       string
	mayBeEmpty bool // it is no fault if nothing in it has a key
}

// publishUpload answers with the report that add --json prints.
func (s *Server) publishUpload(x *exchange, r *http.Request, u upload, opts indexer.PublishOptions) error {
	build, err := indexer.ScanUpload(r.Context(), u.file.Name(), u.name, indexer.ScanOptions{SHA1: r.URL.Query()["sha1"]})
	if err != nil {
		return serverError{err}
	}
	defer build.Close()
	if len(build.Failed) > 0 {
		// A package that is damaged or past a limit leaves nothing behind.
		build.Files = nil
	}
	report, err := indexer.Publish(r.Context(), build, indexer.StoreTarget(s.catalogFor(x)), opts)
	s.page.NoteChange()
	for _, result := range report.Published {
		s.logReplacement(x, r, opts.Policy, result.Placement)
	}

	status := http.StatusCreated
	switch {
	case rights.IsRefusal(err) && len(report.Failed) > 0 && len(report.Publications) == 0:
		return rights.Refusal(report.Failed[0].Path + ": " + report.Failed[0].Reason)
	case errors.Is(err, store.ErrInvalid):
		return err
	case errors.Is(err, indexer.ErrNothingFound) && u.mayBeEmpty && len(report.Failed) == 0:
	case errors.Is(err, indexer.ErrNothingFound):
		status = http.StatusBadRequest
		if len(report.Failed) == 0 {
			report.Failed = append(report.Failed, indexer.Notice{Path: u.name, Reason: err.Error()})
		}
	case err != nil:
		return serverError{err}
	case len(report.Failed) > report.Conflicts:
		// The upload was read whole a moment ago, so its temporary files failed.
		return serverError{fmt.Errorf("%v", report.Failed)}
	case len(report.Failed) > 0:
		status = http.StatusConflict
	case opts.DryRun:
		status = http.StatusOK
	}
	if len(report.Failed) > 0 {
		x.err = errors.New(cmp.Or(report.Failed[0].Path, u.name) + ": " + report.Failed[0].Reason)
	}
	if x.toNuGet {
		x.tellNuGetOf(report)
	}
	writeJSON(x, status, report)
	return nil
}
