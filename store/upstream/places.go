package upstream

import (
	"bytes"
	"encoding/hex"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/symindex/symindex/internal/sourcelink"
	"github.com/symindex/symindex/keys"
)

// A place is a path at which a server may have a file.
type place struct {
	path      string
	cabinet   bool
	acceptPDZ bool
}

// isSSQP reports whether a file is asked for by its key. An SSQP server may speak
// debuginfod too, as symindex does.
func isSSQP(request Request, debuginfod bool) bool {
	return !debuginfod && !request.AnyName && request.Source == ""
}

// places lists where to ask, in order.
func places(request Request, debuginfod bool) []place {
	switch {
	case request.Commit != "":
		return []place{{path: sourcelink.Route[1:] + request.Commit + "/" + request.Source}}
	case !isSSQP(request, debuginfod):
		return debuginfodPlaces(request)
	}
	key := request.Key
	if pdb, pdz := key.PDBForms(); key == pdz {
		return append(spellings(pdz, false), spellings(pdb, true)...)
	} else if key == pdb && request.AcceptPDZ {
		return slices.Concat(spellings(pdb, true), cabinets(pdb), spellings(pdz, false))
	}
	return append(spellings(key, false), cabinets(key)...)
}

// isFromWindows is also true of an image or PDB with an unusual extension, such as .node.
func isFromWindows(key keys.Key) bool {
	switch id := key.ID(); key.Kind() {
	case keys.KindPE, keys.KindPDB, keys.KindPortablePDB, keys.KindPDZ:
		return len(id) > 8
	case keys.KindOther:
		return strings.Trim(id, "0123456789abcdef") == "" && (8 < len(id) && len(id) <= 16 || 32 < len(id) && len(id) <= 40)
	}
	return false
}

// spellings has the key as it was asked for, and as a plain web server may have it: in
// symstore.exe's letter case, or in lower case.
func spellings(key keys.Key, acceptPDZ bool) (all []place) {
	texts := []string{key.String(), key.Path()}
	if isFromWindows(key) || key.Kind() == keys.KindBreakpad {
		texts = slices.Insert(texts, 1, symstoreSpelling(key))
	}
	for i, text := range texts {
		if !slices.Contains(texts[:i], text) {
			all = append(all, place{path: text, acceptPDZ: acceptPDZ})
		}
	}
	return all
}

// cabinets has the spellings with an underscore for the last letter.
func cabinets(key keys.Key) (all []place) {
	if !isFromWindows(key) {
		return nil
	}
	for _, plain := range spellings(key, false) {
		_, last := utf8.DecodeLastRuneInString(plain.path)
		all = append(all, place{path: plain.path[:len(plain.path)-last] + "_", cabinet: true})
	}
	return all
}

// symstoreSpelling has the timestamp or GUID in upper case, and the rest of
// the id in lower.
func symstoreSpelling(key keys.Key) string {
	id, split := key.ID(), 8
	if len(id) >= 32 {
		split = 32
	}
	segments := strings.Split(key.String(), "/")
	segments[1] = strings.ToUpper(id[:split]) + id[split:]
	return strings.Join(segments, "/")
}

func debuginfodPlaces(request Request) []place {
	var what string
	switch kind := request.Key.Kind(); {
	case request.Source != "":
		what = "source/" + strings.TrimLeft(request.Source, "/")
	case kind == keys.KindELF || kind == keys.KindMachO:
		what = "executable"
	case request.Key.IsSymbols():
		what = "debuginfo"
	default:
		return nil
	}
	var all []place
	for _, id := range trueIDs(request) {
		all = append(all, place{path: "buildid/" + hex.EncodeToString(id) + "/" + what})
	}
	return all
}

// trueIDs lists the build ids that a key may stand for. Keys pad short ids with
// zeros, so one that ends in zeros could be of several lengths.
func trueIDs(request Request) [][]byte {
	padded := request.Key.BuildID()
	if request.BuildID != nil {
		return [][]byte{request.BuildID}
	} else if padded == nil {
		return nil
	}
	var ids [][]byte
	for _, length := range []int{8, 16} {
		if len(padded) == 20 && len(bytes.TrimRight(padded, "\x00")) <= length {
			ids = append(ids, padded[:length])
		}
	}
	return append(ids, padded)
}
