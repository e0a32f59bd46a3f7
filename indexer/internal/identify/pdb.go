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

func sourcesOfPDB(in input, request sourceRequest) error {
	container, err := msf.Open(in, in.size)
	if err != nil {
		return err
	}
	return pdb.Sources(container, request.visit)
}

func sourcesOfPDZ(in input, request sourceRequest) error {
	container, err := msfz.Open(in, in.size)
	if err != nil {
		return err
	}
	return pdb.Sources(container, request.visit)
}
