// Package wire is what the publishing client and the server say to each other.
package wire

import (
	"fmt"
	"net/url"
	"strconv"

	"github.com/symindex/symindex/indexer"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
)

// The routes of the publishing API.
const (
	LookupPath       = "/api/v1/lookup"
	PermitPath       = "/api/v1/permit" // its messages are those of package permit
	FilesPath        = "/api/v1/files"
	PartsPath        = "/api/v1/parts/" // and the UUID of the upload
	PublicationsPath = "/api/v1/publications"
)

// MaxUploadHeader gives the size of the largest file that a server takes. Its presence
// also says that the server takes parts, and bodies in gzip.
const MaxUploadHeader = "X-Symindex-Max-Upload"

// MaxPart is the most bytes in one part of a file.
const MaxPart = 64 << 20

// MaxKeys is the most keys in one look-up or one upload.
const MaxKeys = 1000

// MaxJSON bounds a publication and an answer. It is room for over a million keys.
const MaxJSON = 256 << 20

// Lookup asks what the store holds.
type Lookup struct {
	Keys []keys.Key `json:"keys"`
}

// Stored answers a Lookup with the keys that are there.
type Stored struct {
	Files []store.Entry `json:"files"`
}

// Placed answers an upload.
type Placed struct {
	Files []indexer.Placement `json:"files"`
}

// Staged answers a part.
type Staged struct {
	Size int64 `json:"size"`
}

// Published answers a publication. It is complete if Missing is empty.
type Published struct {
	Missing []keys.Key `json:"missing"`
}

// EncodePolicy returns a policy as a query.
func EncodePolicy(policy indexer.Policy) url.Values {
	query := url.Values{
		"on-conflict": {string(policy.OnConflict)},
		"compress":    {strconv.FormatBool(policy.Compress)},
		"dry-run":     {strconv.FormatBool(policy.DryRun)},
	}
	if policy.OnImageConflict != "" { // an older server refuses the parameter
		query.Set("on-image-conflict", string(policy.OnImageConflict))
	}
	return query
}

// DecodePolicy reads a policy from a query.
func DecodePolicy(query url.Values) (policy indexer.Policy, err error) {
	for name, choice := range map[string]*indexer.OnConflict{"on-conflict": &policy.OnConflict, "on-image-conflict": &policy.OnImageConflict} {
		if _, err := indexer.ParseOnConflict(query.Get(name)); err != nil {
			return policy, fmt.Errorf("%s: %w", name, err)
		}
		*choice = indexer.OnConflict(query.Get(name))
	}
	policy.Compress, err = Flag(query, "compress")
	if err != nil {
		return policy, err
	}
	policy.DryRun, err = Flag(query, "dry-run")
	return policy, err
}

// Flag reads a parameter that is true, false, or true by its presence alone.
func Flag(query url.Values, name string) (bool, error) {
	if query.Get(name) == "" {
		return query.Has(name), nil
	}
	value, err := strconv.ParseBool(query.Get(name))
	if err != nil {
		return false, fmt.Errorf("%s: %q is not true or false", name, query.Get(name))
	}
	return value, nil
}
