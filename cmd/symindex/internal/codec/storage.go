package codec

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/dustin/go-humanize"
	"github.com/google/uuid"

	"github.com/symindex/symindex/binformats/fsshttpb"
	"github.com/symindex/symindex/cmd/symindex/internal/codec/capture"
)

// maxIndexes bounds how often one message's package is resolved.
const maxIndexes = 64

// A storageView is a resolved file as JSON. Unlike a fsshttpb.Storage, it has the
// data of a cell's objects once, and its revisions as a list.
type storageView struct {
	Kind         string                 `json:"kind"`
	SOAP         capture.Origin         `json:"soap,omitzero"`
	StorageIndex fsshttpb.ExtendedGUID  `json:"storageIndex"`
	Schema       uuid.UUID              `json:"schema"`
	Roots        []fsshttpb.StorageRoot `json:"roots"`
	Cells        []cellView             `json:"cells"`
}

type cellView struct {
	ID        fsshttpb.CellID         `json:"id"`
	Roots     []fsshttpb.RevisionRoot `json:"roots"`
	Revisions []revisionView          `json:"revisions"` // from the current one back
	Objects   []objectView            `json:"objects"`   // as of the current revision
}

type revisionView struct {
	ID      fsshttpb.ExtendedGUID   `json:"id"`
	Roots   []fsshttpb.RevisionRoot `json:"roots,omitzero"`
	Objects []objectName            `json:"objects"`
}

type objectName struct {
	ID        fsshttpb.ExtendedGUID `json:"id"`
	Partition fsshttpb.Compact      `json:"partition"`
}

type objectView struct {
	objectName
	Revision         fsshttpb.ExtendedGUID   `json:"revision"`
	Kind             fsshttpb.DataKind       `json:"kind,omitzero"`
	ObjectReferences []fsshttpb.ExtendedGUID `json:"objectReferences,omitzero"`
	CellReferences   []fsshttpb.CellID       `json:"cellReferences,omitzero"`
	Data             fsshttpb.Bytes          `json:"data"`
}

// storageIndexes returns the package of v, and the storage indexes that v names in it.
func storageIndexes(v fsshttpb.Value) (p *fsshttpb.Package, indexes []fsshttpb.ExtendedGUID) {
	add := func(id fsshttpb.ExtendedGUID) {
		if !id.IsZero() && len(indexes) <= maxIndexes && !slices.Contains(indexes, id) {
			indexes = append(indexes, id)
		}
	}
	switch v := v.(type) {
	case *fsshttpb.OneNoteFile:
		return &v.Package, []fsshttpb.ExtendedGUID{v.StorageIndex}
	case *fsshttpb.Package:
		return v, []fsshttpb.ExtendedGUID{{}} // null selects the only one
	case *fsshttpb.Request:
		p = v.Package
		for _, sub := range v.SubRequests {
			if sub.PutChanges != nil {
				add(sub.PutChanges.StorageIndex)
			}
		}
	case *fsshttpb.Response:
		p = v.Package
		for _, sub := range v.SubResponses {
			if sub.QueryChanges != nil {
				add(sub.QueryChanges.StorageIndex)
			}
		}
	}
	return p, indexes
}

func writeStorages(w io.Writer, p *fsshttpb.Package, indexes []fsshttpb.ExtendedGUID, from capture.Origin) error {
	if len(indexes) > maxIndexes {
		return fmt.Errorf("the message names more than the limit of %d storage indexes", maxIndexes)
	}
	var errs []error
	for _, index := range indexes {
		storage, err := p.Resolve(index)
		if errors.Is(err, fsshttpb.ErrDangling) {
			err = fmt.Errorf("%w (only the changes to a file?)", err)
		}
		var view *storageView
		if err == nil {
			view, err = viewStorage(storage, MaxText)
		}
		if err == nil {
			view.SOAP = from
			err = writeJSON(w, view)
		}
		errs = append(errs, err)
	}
	return errors.Join(errs...)
}

// viewStorage fails if the JSON would have more than about limit bytes. Cells can
// share revisions and objects can share a BLOB, so it can far outgrow the input.
func viewStorage(s *fsshttpb.Storage, limit int64) (*storageView, error) {
	view := &storageView{Kind: "storage", StorageIndex: s.Index, Schema: s.Schema}
	for role, cell := range s.Roots {
		view.Roots = append(view.Roots, fsshttpb.StorageRoot{Root: role, Cell: cell.ID})
	}
	slices.SortFunc(view.Roots, func(a, b fsshttpb.StorageRoot) int { return compareIDs(a.Root, b.Root) })
	var size int64
	for _, cell := range s.Cells {
		c := viewCell(cell)
		if size += c.size(); size > limit {
			return nil, fmt.Errorf("the resolved file would be more than %s of JSON; decode it without --resolve", humanize.IBytes(uint64(limit)))
		}
		view.Cells = append(view.Cells, c)
	}
	return view, nil
}

func viewCell(cell *fsshttpb.Cell) cellView {
	view := cellView{ID: cell.ID}
	for role, object := range cell.Roots {
		view.Roots = append(view.Roots, fsshttpb.RevisionRoot{Root: role, Object: object})
	}
	slices.SortFunc(view.Roots, func(a, b fsshttpb.RevisionRoot) int { return compareIDs(a.Root, b.Root) })
	unlisted := map[*fsshttpb.Object]bool{}
	for _, partitions := range cell.Objects {
		for _, o := range partitions {
			unlisted[o] = true
		}
	}
	for r := cell.Current; r != nil; r = r.Base {
		revision := revisionView{ID: r.ID}
		for _, root := range r.Roots {
			revision.Roots = append(revision.Roots, fsshttpb.RevisionRoot{Root: root.Root, Object: root.Object})
		}
		for _, o := range r.Objects {
			name := objectName{o.ID, o.Partition}
			revision.Objects = append(revision.Objects, name)
			if unlisted[o] {
				delete(unlisted, o)
				view.Objects = append(view.Objects, objectView{name, r.ID, o.Kind, o.ObjectReferences, o.CellReferences, o.Data})
			}
		}
		view.Revisions = append(view.Revisions, revision)
	}
	return view
}

// size estimates the bytes of JSON.
func (c *cellView) size() (size int64) {
	const entry = 150 // an id or two, with their names and indentation
	for _, r := range c.Revisions {
		size += entry * int64(1+2*len(r.Roots)+len(r.Objects))
	}
	for _, o := range c.Objects {
		size += entry*int64(1+len(o.ObjectReferences)+len(o.CellReferences)) + 2*int64(len(o.Data))
	}
	return size
}

func compareIDs(a, b fsshttpb.ExtendedGUID) int {
	return cmp.Or(slices.Compare(a.GUID[:], b.GUID[:]), cmp.Compare(a.Value, b.Value))
}
