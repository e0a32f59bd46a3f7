package identify

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/symindex/symindex/binformats/pe"
	"github.com/symindex/symindex/keys"
)

func identifyPE(in input, name string) (Result, error) {
	f, err := pe.Read(in, in.size)
	if err != nil {
		return Result{}, err
	}
	result, err := oneKey(keys.PE(name, f.Timestamp, f.SizeOfImage))
	if err == nil {
		err = addDWARFKey(&result, in, f)
	}
	index := embeddedIndex(f)
	if err != nil || index < 0 {
		return result, err
	}
	need, err := needPDB(f.PDBs[index])
	if err != nil {
		return Result{}, err
	}
	embedded := *f.Embedded
	result.Embedded = []Embedded{{
		Key:  need.Keys[0],
		Size: embedded.Size,
		Open: func(file io.ReaderAt) io.ReadCloser { return io.NopCloser(embedded.Open(file)) },
	}}
	return result, nil
}

// embeddedIndex returns which CodeView entry names the embedded PDB, or -1.
func embeddedIndex(f *pe.File) int {
	if f.Embedded == nil {
		return -1
	}
	return slices.IndexFunc(f.PDBs, func(p pe.PDB) bool { return p.Format == pe.PortablePDB && BaseName(p.Path) != "" })
}

func needsOfPE(in input) ([]Need, error) {
	f, err := pe.Read(in, in.size)
	if err != nil {
		return nil, err
	}
	needs, err := NeedsOfImage(f)
	if len(needs) == 0 && err == nil {
		return needsWithoutPDB(in, f)
	}
	return needs, err
}

// NeedsOfImage returns the PDBs and R2R maps that a PE image names.
func NeedsOfImage(f *pe.File) (needs []Need, err error) {
	for i, pdb := range f.PDBs {
		if BaseName(pdb.Path) == "" { // see gnuBuildID
			continue
		}
		need, err := needPDB(pdb)
		if err != nil {
			return nil, err
		}
		need.Embedded, need.Checksum = i == embeddedIndex(f), checksumHeader(f)
		needs = append(needs, need)
	}
	for _, m := range f.PerfMaps {
		name := BaseName(m.Path)
		if name == "" || m.Version != r2rMapVersion {
			continue
		}
		key, err := keys.R2RMap(name, m.Version, m.Signature[:])
		if err != nil {
			return nil, fmt.Errorf("the R2R map that it names: %w", err)
		}
		needs = append(needs, Need{What: "R2R map", Keys: []keys.Key{key}, Name: name, Path: m.Path})
	}
	return needs, nil
}

// checksumHeader leaves out a checksum whose name could not stand in a header.
func checksumHeader(f *pe.File) string {
	var all []string
	for _, checksum := range f.Checksums {
		if !strings.ContainsFunc(checksum.Algorithm, func(r rune) bool { return r <= ' ' || r > '~' || r == ';' || r == ':' }) {
			all = append(all, fmt.Sprintf("%s:%x", checksum.Algorithm, checksum.Sum))
		}
	}
	return strings.Join(all, ";")
}

func needPDB(pdb pe.PDB) (Need, error) {
	need := Need{What: "PDB", Name: BaseName(pdb.Path), Path: pdb.Path}
	var found Result
	var err error
	switch pdb.Format {
	case pe.PortablePDB:
		need.What = "portable PDB"
		err = found.add(keys.PortablePDB(need.Name, pdb.GUID))
	case pe.PDB20:
		err = found.add(keys.PDB20(need.Name, pdb.Signature, pdb.Age))
	case pe.WindowsPDB:
		err = found.add(keys.PDB(need.Name, pdb.GUID, pdb.Age))
		if err == nil {
			err = found.add(keys.PDZ(need.Name, pdb.GUID, pdb.Age))
		}
	}
	if err != nil {
		return Need{}, fmt.Errorf("the PDB that it names: %w", err)
	}
	need.Keys = found.Keys
	return need, nil
}

func profileOfPE(in input, _ keys.Key) (Profile, error) {
	f, err := pe.Read(in, in.size)
	if err != nil {
		return Profile{}, err
	}
	layout, err := pe.ReadLayout(in, in.size)
	if err != nil {
		return Profile{}, err
	}
	p := newProfiler(in, layout.Symbols, 1)
	p.Undated = f.Timestamp == 0
	for _, s := range layout.Sections {
		raw := layout.Raw(s)
		if s.Name == ".text" {
			p.TextSize = uint64(s.VirtualSize)
		}
		p.addSection(s.Name, 0, false, uint64(raw.Size()))
		if s.DWARFName() != "" {
			p.addDWARF(s.DWARFName(), raw.Size())
		} else if s.Code {
			if err := p.addCode(raw); err != nil {
				return Profile{}, err
			}
		}
	}
	return p.finish(), nil
}
