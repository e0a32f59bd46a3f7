package macho

import (
	"github.com/symindex/symindex/binformats/internal/dwarf"
	"github.com/symindex/symindex/binformats/internal/expand"
	"github.com/symindex/symindex/binformats/source"
)

const maxSectionName = 16

// Sources visits the source files that the image's own DWARF lists.
func (m *Image) Sources(visit source.Visitor) error {
	return dwarf.Sources(dwarf.Object{ByteOrder: m.order, Section: m.dwarfSection}, visit)
}

func (m *Image) dwarfSection(name string, _ *expand.Spool) (dwarf.Section, error) {
	for _, s := range m.Sections {
		for _, full := range []string{"__debug_" + name, "__zdebug_" + name} {
			if s.Size > 0 && s.Name == full[:min(len(full), maxSectionName)] {
				data, err := m.data(s)
				return dwarf.Section{Data: data}, err
			}
		}
	}
	return dwarf.Section{}, nil
}
