package httpapi

import (
	"archive/zip"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"slices"
	"strings"

	"github.com/gorilla/mux"

	"github.com/symindex/symindex/indexer"
	"github.com/symindex/symindex/internal/printable"
	"github.com/symindex/symindex/internal/spool"
	"github.com/symindex/symindex/keys"
)

const (
	nugetPath = "/api/v2/symbolpackage"
	maxNuspec = 1 << 20

	// These keep the header within the 4 KiB that proxies allow for all of them.
	maxNuGetWarnings = 5
	maxNuGetWarning  = 500
)

// tellNuGet adds a line that NuGet prints. Headers are ASCII, so the rest is escaped.
func (x *exchange) tellNuGet(message string) {
	const name = "X-NuGet-Warning"
	if !x.toNuGet || len(x.Header().Values(name)) == maxNuGetWarnings {
		return
	}
	var line strings.Builder
	for _, r := range printable.String(message) {
		if r > '~' {
			fmt.Fprintf(&line, `\u%04x`, r)
		} else {
			line.WriteRune(r)
		}
	}
	x.Header().Add(name, fmt.Sprintf("symindex: %.*s", maxNuGetWarning, line.String()))
}

// tellNuGetOf passes on what a report has to say.
func (x *exchange) tellNuGetOf(report *indexer.Report) {
	for _, notice := range slices.Concat(report.Failed, report.Warnings) {
		x.tellNuGet(notice.Path + ": " + notice.Reason)
	}
	hasSymbols := slices.ContainsFunc(slices.Concat(report.Published, report.AlreadyThere), func(r indexer.Result) bool {
		return !slices.Contains([]keys.Kind{keys.KindPE, keys.KindELF, keys.KindMachO, keys.KindRuntimeHelper, keys.KindOther}, r.Key.Kind())
	})
	if !hasSymbols && len(report.Failed) == 0 {
		x.tellNuGet("the package holds no symbols; push its .snupkg too. This server is no package feed.")
	}
}

func (s *Server) serveNuGetIndex(x *exchange, r *http.Request) {
	if !s.access.TakesUploads() {
		notFound(x)
		return
	}
	type resource struct {
		ID   string `json:"@id"`
		Type string `json:"@type"`
	}
	// NuGet resolves the package resource even to push symbols alone.
	base := s.baseURL(r)
	writeJSON(x, http.StatusOK, struct {
		Version   string     `json:"version"`
		Resources []resource `json:"resources"`
	}{"3.0.0", []resource{{base + "/api/v2/package", "PackagePublish/2.0.0"}, {base + nugetPath, "SymbolPackagePublish/4.9.0"}}})
}

func (s *Server) receiveNuGet(x *exchange, r *http.Request) {
	s.withBody(x, r, s.opts.MaxUpload, func(body io.Reader) error {
		opts, err := publishOptions(r)
		if err != nil {
			return err
		}
		_, parameters, err := mime.ParseMediaType(r.Header.Get("Content-Type"))
		if err != nil || parameters["boundary"] == "" {
			return errors.New("a package is sent as multipart/form-data")
		}
		// The protocol takes the first part, whatever its names.
		part, err := multipart.NewReader(body, parameters["boundary"]).NextPart()
		if err != nil {
			return fmt.Errorf("the form has no package: %w", err)
		}
		file, err := spoolBody(part)
		if err != nil {
			return err
		}
		defer file.Close()
		if _, err := io.Copy(io.Discard, body); err != nil {
			return err
		}
		manifest, found := readManifest(file)
		opts.Product, opts.Version = cmp.Or(opts.Product, strings.TrimSpace(manifest.ID)), cmp.Or(opts.Version, strings.TrimSpace(manifest.Version))
		// NuGet pushes a package before its symbols, and stops if that is refused.
		if !manifest.isForSymbols() && !manifest.hasPDB && (found || manifest.inZip && mux.Vars(r)["kind"] == "package") {
			return s.publishUpload(x, r, upload{file, "package.nupkg", true}, opts)
		}
		return s.publishUpload(x, r, upload{file, "package.snupkg", false}, opts)
	})
}

// A manifest is what a package's .nuspec says.
type manifest struct {
	ID      string `xml:"metadata>id"`
	Version string `xml:"metadata>version"`
	Types   []struct {
		Name string `xml:"name,attr"`
	} `xml:"metadata>packageTypes>packageType"`

	inZip  bool // the package is a zip, with or without a manifest
	hasPDB bool // by its name
}

func (m manifest) isForSymbols() bool {
	for _, t := range m.Types {
		if strings.EqualFold(t.Name, "SymbolsPackage") {
			return true
		}
	}
	return false
}

// readManifest reads as much as it can.
func readManifest(file *spool.File) (m manifest, found bool) {
	archive, err := zip.NewReader(file, file.Size)
	if err != nil {
		return m, false
	}
	m.inZip = true
	m.hasPDB = slices.ContainsFunc(archive.File, func(f *zip.File) bool { return strings.HasSuffix(strings.ToLower(f.Name), ".pdb") })
	for _, entry := range archive.File {
		if strings.Contains(entry.Name, "/") || !strings.HasSuffix(strings.ToLower(entry.Name), ".nuspec") {
			continue
		}
		content, err := entry.Open()
		if err != nil {
			break
		}
		defer content.Close()
		_ = xml.NewDecoder(io.LimitReader(content, maxNuspec)).Decode(&m)
		return m, true
	}
	return m, false
}
