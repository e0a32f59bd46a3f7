package records

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/google/uuid"

	"github.com/symindex/symindex/store"
	"github.com/symindex/symindex/store/upstream"
)

const (
	rowsPerPage  = "2000"
	maxPageBytes = 256 << 20
	maxPages     = 100_000
)

// ErrNoRecords is from a server that is no symindex, or not at this address.
var ErrNoRecords = errors.New("it lists no publications: is it a symindex server, and is this its whole URL?")

// OnServer returns the publications that a server's status page has.
func OnServer(server *upstream.Server) Source { return onServer{server} }

type onServer struct{ server *upstream.Server }

// A page is the part of GET /api/v1/status that has records.
type page struct {
	Total        *int                `json:"totalPublications"`
	Publication  store.Publication   `json:"publication"`
	Publications []store.Publication `json:"publications"`
	Files        []struct {
		store.Entry
		Publication store.Publication `json:"publication"`
	} `json:"files"`
	Damaged   []uuid.UUID `json:"damaged"`
	Unreached int         `json:"unreached"`
	Next      string      `json:"next"`
}

func (s onServer) get(ctx context.Context, query string) (p page, err error) {
	body, err := s.server.Status(ctx, query)
	if err != nil {
		return p, err
	}
	defer body.Close()
	if err := json.NewDecoder(io.LimitReader(body, maxPageBytes)).Decode(&p); err != nil {
		return p, fmt.Errorf("%s: its list of publications: %w", s.server, err)
	} else if p.Total == nil {
		return p, fmt.Errorf("%s: %w", s.server, ErrNoRecords)
	}
	return p, nil
}

// eachPage follows a query to its last page.
func (s onServer) eachPage(ctx context.Context, query url.Values, each func(page)) error {
	query.Set("limit", rowsPerPage)
	next, asked, damaged := "?"+query.Encode(), map[string]bool{}, map[uuid.UUID]error{}
	for !asked[next] && strings.HasPrefix(next, "?") && len(asked) < maxPages {
		asked[next] = true
		p, err := s.get(ctx, next)
		if errors.Is(err, store.ErrNotFound) && !query.Has("publication") {
			return fmt.Errorf("%s: %w", s.server, ErrNoRecords)
		} else if err != nil {
			return err
		}
		each(p)
		for _, id := range p.Damaged {
			damaged[id] = fmt.Errorf("publication %s: %w", id, store.ErrDamagedRecord)
		}
		if next = p.Next; next != "" {
			continue
		}
		if p.Unreached > 0 && !query.Has("publication") {
			return fmt.Errorf("%s does not reach its %d oldest publications: give --store the store itself", s.server, p.Unreached)
		}
		return errors.Join(slices.Collect(maps.Values(damaged))...)
	}
	return fmt.Errorf("%s: its list of publications does not end", s.server)
}

func (s onServer) All(ctx context.Context) (all []store.Publication, err error) {
	err = s.eachPage(ctx, url.Values{}, func(p page) { all = append(all, p.Publications...) })
	slices.SortFunc(all, oldestFirst)
	return all, err
}

func (s onServer) Search(ctx context.Context, wanted Wanted) (all []store.Record, damage error) {
	var searches []string
	for _, key := range wanted.Keys {
		searches = append(searches, key.ID())
	}
	for _, id := range wanted.IDs {
		searches = append(searches, string(id), id.Prefix())
	}
	byID := map[uuid.UUID]store.Record{}
	for _, search := range slices.Compact(slices.Sorted(slices.Values(searches))) {
		err := s.eachPage(ctx, url.Values{"q": {search}}, func(p page) {
			for _, f := range p.Files {
				if files := byID[f.Publication.ID].Files; wanted.has(f.Key) && !slices.Contains(files, f.Entry) {
					byID[f.Publication.ID] = store.Record{Publication: f.Publication, Files: append(files, f.Entry)}
				}
			}
		})
		if err != nil && !errors.Is(err, store.ErrDamagedRecord) {
			return nil, err
		}
		damage = cmp.Or(damage, err)
	}
	for _, record := range byID {
		slices.SortFunc(record.Files, func(a, b store.Entry) int { return strings.Compare(a.Key.Path(), b.Key.Path()) })
		all = append(all, record)
	}
	return sortRecords(all), damage
}

func (s onServer) Read(ctx context.Context, id uuid.UUID, each func(store.Entry)) (publication store.Publication, err error) {
	err = s.eachPage(ctx, url.Values{"publication": {id.String()}}, func(p page) {
		publication = p.Publication
		for _, f := range p.Files {
			each(f.Entry)
		}
	})
	return publication, err
}

func (s onServer) Usage(ctx context.Context, publications []store.Publication) ([]store.Usage, error) {
	return store.UsageOf(publications, func(its []store.Publication, each func(store.Entry)) error {
		for _, p := range its {
			if _, err := s.Read(ctx, p.ID, each); err != nil && !errors.Is(err, store.ErrNotFound) {
				return err
			}
		}
		return nil
	})
}
