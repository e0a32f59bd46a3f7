package main

import (
	"context"
	"encoding/hex"
	"errors"
	"path"
	"slices"

	"github.com/google/uuid"

	"github.com/symindex/symindex/cmd/symindex/internal/records"
	"github.com/symindex/symindex/indexer"
	"github.com/symindex/symindex/internal/buildid"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
	"github.com/symindex/symindex/store/upstream"
)

// addKeysOf adds the files that have some ids to what fetch brings, and returns the ids that none has.
func addKeysOf(ctx context.Context, source records.Source, origin indexer.Origin, ids []buildid.ID, opts *indexer.FetchOptions) (unknown []buildid.ID, err error) {
	if len(ids) == 0 {
		return nil, nil
	}
	found, damage := source.Search(ctx, records.Wanted{IDs: ids})
	if errors.Is(damage, records.ErrNoRecords) || errors.Is(damage, upstream.ErrUnsure) {
		damage = nil // another kind of server still has ELF and Mach-O files by their ids
	} else if damage != nil && !errors.Is(damage, store.ErrDamagedRecord) {
		return nil, damage
	}
	opts.Names = map[string]string{}
	var all []keys.Key
	for _, record := range found {
		for _, entry := range record.Files {
			if _, known := opts.Names[entry.Key.Path()]; !known {
				all = append(all, entry.Key)
			}
			_, opts.Names[entry.Key.Path()] = path.Split(entry.File)
		}
	}
	for _, id := range ids {
		if slices.ContainsFunc(all, id.Matches) {
			continue
		}
		unrecorded, err := probe(ctx, origin, id)
		if err != nil {
			return nil, err
		} else if len(unrecorded) == 0 {
			unknown = append(unknown, id)
		}
		all = append(all, unrecorded...)
	}
	opts.Keys = append(opts.Keys, all...)
	if len(unknown) > 0 {
		return unknown, damage // a damaged record may have them
	}
	return nil, nil
}

// probe asks for the keys that need no name, which a server may get from its upstreams.
func probe(ctx context.Context, origin indexer.Origin, id buildid.ID) (found []keys.Key, err error) {
	raw, err := hex.DecodeString(string(id))
	if err != nil {
		return nil, nil
	}
	// A key that cannot be made is zero, and is not asked for.
	symbols, _ := keys.ELFSymbols(raw)
	image, _ := keys.ELF("_", raw)
	candidates := []keys.Key{symbols, image}
	if len(raw) == len(uuid.UUID{}) {
		image, _ = keys.MachO("_", uuid.UUID(raw))
		candidates = append(candidates, keys.MachOSymbols(uuid.UUID(raw)), image)
	}
	for _, key := range slices.DeleteFunc(candidates, keys.Key.IsZero) {
		// debuginfod's routes answer for ELF and Mach-O alike, so the first kind that is there counts.
		if len(found) > 0 && key.Kind() == keys.KindMachOSymbols {
			break
		}
		err := origin.Has(ctx, upstream.Request{Key: key, BuildID: raw, AnyName: !key.IsSymbols()})
		if err == nil {
			found = append(found, key)
		} else if !errors.Is(err, store.ErrNotFound) {
			return nil, err
		}
	}
	return found, nil
}
