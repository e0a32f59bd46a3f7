package identify

import (
	"errors"

	"github.com/symindex/symindex/binformats/msf"
	"github.com/symindex/symindex/binformats/msfz"
	"github.com/symindex/symindex/binformats/pdb"
	"github.com/symindex/symindex/keys"
)

func identifyPDB(in input, name string) (Result, error) {
	container, err := msf.Open(in, in.size)
	if err != nil {
		return Result{}, err
	}
	id, err := pdb.ReadIdentity(container)
	switch {
	case err != nil:
		return Result{}, err
	case !id.GUID.Valid:
		return oneKey(keys.PDB20(name, id.Signature, id.Age))
	}
	return oneKey(keys.PDB(name, id.GUID.UUID, id.Age))
}

func identifyPDZ(in input, name string) (Result, error) {
	container, err := msfz.Open(in, in.size)
	if err != nil {
		return Result{}, err
	}
	id, err := pdb.ReadIdentity(container)
	switch {
	case err != nil:
		return Result{}, err
	case !id.GUID.Valid:
		return Result{}, errors.New("the PDB information stream has no GUID")
	}
	return oneKey(keys.PDZ(name, id.GUID.UUID, id.Age))
}

// openPDB opens either container.
func openPDB(in input) (pdb.Container, error) {
	if msfz.Match(in.head) {
		return msfz.Open(in, in.size)
	}
	return msf.Open(in, in.size)
}

func profileOfPDB(in input, _ keys.Key) (Profile, error) {
	container, err := openPDB(in)
	if err != nil {
		return Profile{}, err
	}
	public, err := pdb.IsPublic(container)
	return Profile{Private: !public}, err
}

func gradeOfPDB(in input, _ keys.Key) (Grade, error) {
	container, err := openPDB(in)
	if err != nil {
		return Grade{}, err
	}
	if public, err := pdb.IsPublic(container); public || err != nil {
		return Grade{Names, "it is a public PDB: publish the private one that the linker wrote"}, err
	}
	if lines, err := pdb.HasLines(container); lines || err != nil {
		return Grade{Quality: Lines}, err
	}
	return Grade{Names, "compile with /Zi or /Z7 (clang: -g -gcodeview), and link with /DEBUG:FULL"}, nil
}

func sourcesOfPDB(in input, request sourceRequest) error {
	container, err := openPDB(in)
	if err != nil {
		return err
	}
	return pdb.Sources(container, request.visit)
}

func linksOfPDB(in input) ([][]byte, error) {
	container, err := openPDB(in)
	if err != nil {
		return nil, err
	}
	return pdb.SourceLinks(container)
}
