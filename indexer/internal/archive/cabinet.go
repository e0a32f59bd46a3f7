package archive

import (
	"io"

	"github.com/symindex/symindex/binformats/cab"
)

func walkCabinet(b *budget, r *io.SectionReader, visit func(member) error) error {
	cabinet, err := cab.NewReader(r, r.Size())
	if err != nil {
		return err
	}
	for _, f := range cabinet.Files {
		if err := b.addEntry(uint64(f.Size)); err != nil {
			return err
		}
	}
	for _, f := range cabinet.Files {
		m := member{name: f.Name, size: f.Size, open: func() (io.ReadCloser, error) {
			content, err := f.Open()
			return io.NopCloser(content), err
		}}
		if f.SameAs != nil {
			m.kind, m.target = hardLink, f.SameAs.Name
		}
		if err := visit(m); err != nil {
			return err
		}
	}
	return nil
}
