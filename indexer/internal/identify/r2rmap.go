package identify

import (
	"fmt"

	"github.com/symindex/symindex/binformats/r2rmap"
	"github.com/symindex/symindex/keys"
)

// r2rMapVersion is the only version that the SSQP conventions give a key.
const r2rMapVersion = 1

func identifyR2RMap(in input, name string) (Result, error) {
	h, err := r2rmap.ReadHeader(in, in.size)
	switch {
	case err != nil:
		return Result{}, err
	case h.Version != r2rMapVersion:
		return Result{Skip: fmt.Sprintf("version %d has no key: compile with --perfmap-format-version:1", h.Version)}, nil
	}
	return oneKey(keys.R2RMap(name, h.Version, h.Signature[:]))
}
