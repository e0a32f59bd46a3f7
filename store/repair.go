package store

import (
	"context"
	"errors"
	"maps"
	"time"

	"github.com/google/uuid"

	"github.com/symindex/symindex/keys"
)

// mendFile reports a missing or altered file, and in a repair restores it from
// another key that holds the published bytes.
func (v *verifier) mendFile(ctx context.Context, file brokenFile) error {
	problem := file.Problem
	source, ok := v.intact[file.want.SHA256]
	switch {
	case ok && v.Repair:
		if len(v.recorded[problem.Name]) > 1 { // some publication has other bytes
			if err := v.noteReplacement(ctx, file.want.Key, source.SHA256); err != nil {
				return err
			}
		}
		_, err := v.store.Copy(ctx, source, problem.Name, Condition{Absent: problem.Kind == ProblemMissing})
		if err == nil {
			err = v.store.Sync(ctx, problem.Name)
		}
		if err != nil && !errors.Is(err, ErrChanged) && !errors.Is(err, ErrNotFound) {
			return err
		}
		problem.Repaired = err == nil
		problem.Detail += "; restored from " + source.Name
	case ok:
		problem.Detail += "; an intact copy is at " + source.Name
	case problem.Kind == ProblemMissing:
		problem.Detail += "; add the original file again"
	default:
		problem.Detail += "; add the original file again with --on-conflict overwrite"
	}
	if problem.Repaired {
		v.mu.Lock()
		v.images.add(file.want)
		v.mu.Unlock()
	}
	v.report(problem)
	return nil
}

// prove describes a file that may be adopted. Another tool's object may be huge, so
// it is hashed last.
func (v *verifier) prove(ctx context.Context, key keys.Key) (Info, error) {
	before, err := v.store.Stat(ctx, key.Path())
	if err == nil {
		err = v.Adopt(ctx, key)
	}
	if err != nil {
		return Info{}, err
	}
	info, err := v.Describe(ctx, key)
	if err == nil && info.Version != before.Version {
		err = ErrChanged
	}
	return info, err
}

// checkUnrecorded reports the files that no publication names. A repair never
// deletes one: it records those that are sound, pinned, since nobody has said
// how long they are needed.
func (v *verifier) checkUnrecorded(ctx context.Context) error {
	maps.DeleteFunc(v.stored, func(name string, _ bool) bool { return v.recorded[name] != nil })
	var adopted []Entry
	err := inParallel(ctx, maps.Keys(v.stored), func(ctx context.Context, name string) error {
		problem := Problem{Kind: ProblemUnrecorded, Name: name, Detail: "no publication names it"}
		key, err := keys.Parse(name)
		switch {
		case err != nil:
			problem.Detail = "not a key, so it is never served"
		case key.Path() != name:
			problem.Detail = "not in lower case, so it may not be served; add the file to publish it"
		case v.Repair && v.Adopt != nil && !v.damaged:
			info, err := v.prove(ctx, key)
			if err != nil {
				problem.Detail += "; left alone: " + err.Error()
				break
			}
			problem.Repaired = true
			problem.Detail += `; recorded under the product "recovered"`
			v.mu.Lock()
			adopted = append(adopted, Entry{Key: key, Size: info.Size, SHA256: info.SHA256})
			v.mu.Unlock()
		}
		v.report(problem)
		return nil
	})
	if err != nil || len(adopted) == 0 {
		return err
	}
	id, err := uuid.NewV7()
	if err != nil {
		return err
	}
	p := Publication{ID: id, Time: time.Now().UTC(), Product: "recovered", Comment: "files that verify found unrecorded", Pinned: true}
	lost, err := v.Publish(ctx, Record{Publication: p, Files: adopted})
	if err == nil && len(lost) > 0 {
		err = errors.New("files changed during the repair; run it again")
	}
	return err
}
