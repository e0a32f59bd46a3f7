//go:build linux

package main

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"syscall"
	"time"

	"github.com/google/uuid"

	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
)

const keysPerPublication = 100

type upkeep struct{ list, verify, prune timings }

func growth(t *trial) error {
	few, many := t.size.fewKeys, t.size.manyKeys
	var small, large upkeep
	err := inTurn(t.rounds, func() error { return t.timeUpkeep(few, &small) }, func() error { return t.timeUpkeep(many, &large) })
	if err != nil {
		return err
	}
	report := func(command string, large, small timings) {
		work, peer := fmt.Sprintf("%s at %s keys", command, count(many)), count(few)+" keys"
		t.compare(work, elapsed, large.seconds, peer, small.seconds, target{most: float64(many / few)})
		t.compare(work+", peak RSS", mebibytes, large.peak, peer, small.peak, target{most: float64(many / few)})
	}
	report("`list`", large.list, small.list)
	report("`verify`", large.verify, small.verify)
	report("`prune` of half", large.prune, small.prune)
	return nil
}

// timeUpkeep makes a new store each time, since prune uses it up.
func (t *trial) timeUpkeep(n int, into *upkeep) error {
	dir := t.temp("store")
	if err := t.recordedStore(dir, n); err != nil {
		return err
	}
	publications := n / keysPerPublication
	var listed []store.Publication
	var verified struct{ Keys int }
	var pruned struct{ Keys []json.RawMessage }
	if err := timeJSON(t, &into.list, &listed, "list", "--store", dir); err != nil {
		return err
	}
	if err := timeJSON(t, &into.verify, &verified, "verify", "--store", dir); err != nil {
		return err
	}
	if err := timeJSON(t, &into.prune, &pruned, "prune", "--keep-last", strconv.Itoa(publications/2), "--store", dir); err != nil {
		return err
	}
	if len(listed) != publications || verified.Keys != n || len(pruned.Keys) != n/2 {
		return fmt.Errorf("listed %d publications, verified %d keys and pruned %d; want %d, %d and %d",
			len(listed), verified.Keys, len(pruned.Keys), publications, n, n/2)
	}
	for i := range n {
		if _, err := os.Stat(filepath.Join(dir, keyOf(0, i))); (err == nil) != (i >= n/2) {
			return fmt.Errorf("prune was wrong about %s, key %d of %d", keyOf(0, i), i, n)
		}
	}
	return os.RemoveAll(dir)
}

func timeJSON[T any](t *trial, into *timings, result *T, args ...string) error {
	syscall.Sync()
	o, err := t.runWatched(nil, append(append([]string{t.binary}, args...), "--json")...)
	if err != nil {
		return err
	}
	into.add(o)
	return json.Unmarshal(o.stdout, result)
}

// recordedStore lays out n different files of 1 KiB, with their publications, oldest first.
func (t *trial) recordedStore(dir string, n int) error {
	entries := make([]store.Entry, n)
	err := t.layOut(dir, n, func(i int, path string) error {
		key, err := keys.Parse(keyOf(0, i))
		if err != nil {
			return err
		}
		content := noise(uint64(i), kib)
		entries[i] = store.Entry{Key: key, Size: kib, SHA256: sha256.Sum256(content)}
		return os.WriteFile(path, content, 0o644)
	})
	if err != nil {
		return err
	}
	start := time.Now().UTC().Add(-24 * time.Hour)
	for i := 0; i < n; i += keysPerPublication {
		id, err := uuid.NewV7()
		if err != nil {
			return err
		}
		record, err := json.Marshal(struct {
			store.Publication
			Files []store.Entry `json:"files"`
		}{store.Publication{
			ID: id, Time: start.Add(time.Duration(i) * time.Millisecond), Product: "app", Version: strconv.Itoa(i),
			Keys: keysPerPublication, Bytes: keysPerPublication * kib,
		}, entries[i : i+keysPerPublication]})
		if err != nil {
			return err
		}
		if err := os.WriteFile(filepath.Join(dir, ".symindex", "publications", id.String()+".json"), record, 0o644); err != nil {
			return err
		}
	}
	return nil
}
