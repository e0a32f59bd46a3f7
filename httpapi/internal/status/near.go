package status

import (
	"context"
	"fmt"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
)

// adviceFor is how long near matches are reused while the store is unchanged.
const adviceFor = time.Minute

// advice is the near matches last found, by key path.
type advice struct {
	near   map[string]nearMatch
	newest uuid.UUID
	total  int
	until  time.Time
}

type nearMatch struct {
	closeness
	text, binary string
}

// maxRelated bounds the entries that are compared with the misses.
const maxRelated = 10_000

// advise finds the near matches of all the misses in one pass over the records.
func (p *Page) advise(ctx context.Context, misses []miss) error {
	if len(misses) == 0 || len(p.index.ids) == 0 {
		return nil
	}
	known := p.advice.newest == p.index.ids[0] && p.advice.total == p.index.total && time.Now().Before(p.advice.until)
	if !known || slices.ContainsFunc(misses, func(m miss) bool { _, ok := p.advice.near[m.Key.Path()]; return !ok }) {
		near, err := p.findNear(ctx, misses)
		if err != nil {
			return err
		}
		p.advice = advice{near, p.index.ids[0], p.index.total, time.Now().Add(adviceFor)}
	}
	for i := range misses {
		near := p.advice.near[misses[i].Key.Path()]
		misses[i].Near, misses[i].Binary = near.text, near.binary
	}
	return nil
}

func (p *Page) findNear(ctx context.Context, misses []miss) (map[string]nearMatch, error) {
	near := map[string]nearMatch{}
	related := map[string][]keys.Key{} // by number and by stem
	for _, m := range misses {
		near[m.Key.Path()] = nearMatch{}
		related[number(m.Key)] = append(related[number(m.Key)], m.Key)
		if stem := stem(m.Key); stem != UnknownName { // also that of _.debug
			related[stem] = append(related[stem], m.Key)
		}
	}
	missedLike := func(entry store.Entry) []keys.Key {
		return slices.Concat(related[number(entry.Key)], related[stem(entry.Key)])
	}
	found, err := p.scan(ctx, cursor{}, maxRelated, func(_ store.Publication, entry store.Entry) bool { return len(missedLike(entry)) > 0 })
	for _, f := range found.files {
		for _, missed := range missedLike(f.Entry) {
			best := near[missed.Path()]
			if c, text := compare(missed, f.Key, *f.Publication); c > best.closeness {
				best.closeness, best.text = c, text
			}
			isNameless := nameOf(store.Entry{Key: missed}) == ""
			if name := nameOf(f.Entry); isNameless && name != "" && (best.binary == "" || !f.Key.IsSymbols()) {
				best.binary = strings.TrimSuffix(name, ".debug")
			}
			near[missed.Path()] = best
		}
	}
	return near, err
}

func isPDB(key keys.Key) bool {
	kind := key.Kind()
	return (kind == keys.KindPDB || kind == keys.KindPDZ || kind == keys.KindPortablePDB) && len(key.ID()) > 32
}

// number is the part of an id that the files of one build share: no prefix, no
// age, and no zeros at the end, which may be padding.
func number(key keys.Key) string {
	id := key.ID()
	if isPDB(key) || key.Kind() == keys.KindBreakpad && len(id) > 32 {
		id = id[:32]
	}
	return strings.TrimRight(id[strings.LastIndexByte(id, '-')+1:], "0")
}

func stem(key keys.Key) string { return strings.TrimSuffix(key.Name(), path.Ext(key.Name())) }

type closeness int

const (
	unrelated closeness = iota
	sameProgram
	sameName
	sameBuild
	sameFile
)

// compare says how a stored key explains a missed one.
func compare(missed, stored keys.Key, in store.Publication) (closeness, string) {
	switch {
	case missed.Path() == stored.Path():
		return sameFile, "it was published, but the file is gone: run symindex verify"
	case number(missed) == number(stored):
		return compareBuild(missed, stored)
	case missed.IsSymbols():
	case missed.Name() == stored.Name():
		return sameName, fmt.Sprintf("other builds of %s are stored, the newest from %s", stored.Name(), describe(in))
	case isPDB(missed) && stored.Kind() == keys.KindPE && stem(missed) == stem(stored):
		return sameProgram, fmt.Sprintf("the binary %s is here, its symbols are not", stored.Name())
	}
	return unrelated, ""
}

func compareBuild(missed, stored keys.Key) (closeness, string) {
	switch {
	case missed.IsSymbols() && !stored.IsSymbols():
		return sameBuild, fmt.Sprintf("the binary is here, its symbols are not (%s)", stored.Name())
	case !missed.IsSymbols() && stored.IsSymbols():
		return sameName, "the symbols are here, the binary is not"
	case missed.Name() != stored.Name():
		return sameBuild, "the same id is stored under the name " + stored.Name()
	case stored.Kind() == keys.KindBreakpad:
		return sameName, "only its Breakpad symbols are stored"
	case !isPDB(missed) || !isPDB(stored):
		return sameName, stored.Path() + " is stored"
	case stored.Kind() == keys.KindPortablePDB:
		return sameBuild, "same GUID, a portable PDB is stored"
	case missed.ID() != stored.ID():
		age, _ := strconv.ParseUint(stored.ID()[32:], 16, 32)
		return sameBuild, fmt.Sprintf("same GUID, age %d is stored", age)
	case stored.Kind() == keys.KindPDZ:
		return sameBuild, "it is stored as a PDZ, which this client did not ask for"
	}
	return sameBuild, "it is stored as a plain PDB"
}

func describe(p store.Publication) string {
	return strings.TrimSpace(strings.TrimSpace(p.Product+" "+p.Version) + " " + p.Time.UTC().Format("(2006-01-02)"))
}
