package resolve

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"
	"strings"

	"github.com/symindex/symindex/indexer/internal/content"
	"github.com/symindex/symindex/indexer/internal/identify"
	"github.com/symindex/symindex/internal/sourcelink"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
	"github.com/symindex/symindex/store/upstream"
)

// maxSourceSize bounds a source file that is read for its checksum.
const maxSourceSize = 1 << 30

// A linkedSource is a source file whose URL has symindex's route.
type linkedSource struct {
	identify.Source
	target sourcelink.Target
}

func (s linkedSource) request(pdb keys.Key) upstream.Request {
	return upstream.Request{Key: pdb, Commit: s.target.Commit, Source: s.target.Path}
}

// followSourceLink raises a PDB's quality to Sources if its map leads to files that the
// origin has, with the PDB's checksums. It asks the origin, and never the map's own host.
func (c checker) followSourceLink(ctx context.Context, a *appraisal, key keys.Key, pdb *content.Ranged) error {
	linked, advice, err := linkedSources(key, pdb.SectionReader)
	if len(linked) == 0 {
		a.advice = advice
		return err
	}
	var absent []string
	a.unchecked = max(0, len(linked)-maxSourceLookups)
	linked = sample(linked)
	for _, source := range linked {
		switch same, err := c.hasSameSource(ctx, key, source); {
		case errors.Is(err, store.ErrNotFound):
			absent = append(absent, source.target.Commit+"/"+source.target.Path)
		case err != nil:
			return fmt.Errorf("its source %s: %w", source.Path, err)
		case !same:
			a.advice = fmt.Sprintf("%s of the commit %s does not match the PDB's checksum, so a debugger refuses it", source.target.Path, source.target.Commit)
			return nil
		}
	}
	if len(absent) == len(linked) {
		a.advice = fmt.Sprintf("its Source Link map asks for files such as %s: add it with --commit %s, and with --sources as the folder that the map's * is below",
			absent[0], linked[0].target.Commit)
		return nil
	}
	a.quality = Sources
	if len(absent) > 0 {
		a.warnings = append(a.warnings, fmt.Sprintf("%d of %d source files that its Source Link map asks for are missing, such as %s", len(absent), len(linked), absent[0]))
	}
	if server, ok := c.origin.(*upstream.Server); ok {
		_, asked, _ := strings.Cut(strings.TrimRight(server.String(), "/"), "://")
		if named := linked[0].target.Server; !strings.EqualFold(asked, named) {
			a.warnings = append(a.warnings, fmt.Sprintf("its Source Link map names the server %s, but %s was asked; they must have one store", named, asked))
		}
	}
	return nil
}

// linkedSources says why if it returns none.
func linkedSources(key keys.Key, pdb *io.SectionReader) (linked []linkedSource, advice string, err error) {
	documents, err := identify.SourceLinks(pdb, pdb.Size())
	if err != nil || len(documents) == 0 {
		return nil, "it has no Source Link map: build it with one that points at " + sourcelink.Route + "COMMIT/*", err
	}
	links, err := sourcelink.Parse(documents...)
	if err != nil {
		return nil, "its Source Link map is not valid: " + err.Error(), nil
	}
	named, err := identify.Sources(pdb, pdb.Size(), key, nil)
	if err != nil {
		return nil, "", fmt.Errorf("its list of source files: %w", err)
	}
	advice = "its Source Link map covers none of its source files"
	if len(named) > 0 {
		advice += ", such as " + named[0].Path
	}
	for _, source := range named {
		address := links.URL(source.Path)
		if target, ok := sourcelink.TargetOf(address); ok {
			linked = append(linked, linkedSource{source, target})
		} else if elsewhere, err := url.Parse(address); err == nil && address != "" {
			advice = fmt.Sprintf("its Source Link map points at %s without %s, which symindex does not check", elsewhere.Host, sourcelink.Route)
		}
	}
	return linked, advice, nil
}

func (c checker) hasSameSource(ctx context.Context, key keys.Key, source linkedSource) (bool, error) {
	response, err := c.origin.Get(ctx, source.request(key))
	if err != nil {
		return false, err
	}
	defer response.Body.Close()
	if !source.Algorithm.Available() {
		return true, nil
	}
	sum := source.Algorithm.New()
	_, err = io.Copy(sum, io.LimitReader(response.Body, maxSourceSize))
	return bytes.Equal(sum.Sum(nil), source.Checksum), err
}
