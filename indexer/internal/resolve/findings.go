package resolve

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/symindex/symindex/indexer/internal/glob"
	"github.com/symindex/symindex/indexer/internal/identify"
	"github.com/symindex/symindex/indexer/internal/scan"
	"github.com/symindex/symindex/internal/parallel"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
	"github.com/symindex/symindex/store/upstream"
)

// A Finding is about one file that a debugger needs.
type Finding struct {
	Path    string   `json:"path"` // the binary, or "DUMP: MODULE"
	What    string   `json:"what"`
	Key     keys.Key `json:"key,omitzero"`
	Quality Quality  `json:"quality,omitempty"` // of symbols, from Check
	Reason  string   `json:"reason,omitempty"`
	Saved   string   `json:"saved,omitempty"`  // where Fetch put it
	Bundle  string   `json:"bundle,omitempty"` // the .dSYM that Fetch made of it

	// Unchecked is how many of the source files in a Source Link map were not looked at.
	Unchecked int `json:"unchecked,omitempty"`
}

// Findings is the result of [Check] or [Fetch].
type Findings struct {
	Found    []Finding     `json:"found"`
	Missing  []Finding     `json:"missing"`
	Warnings []scan.Notice `json:"warnings"`
	Failed   []scan.Notice `json:"failed"`
}

// A survey goes through the needs of a build, and gathers what became of each.
type survey struct {
	owners []*scan.File // the binary or dump of each need
	needs  []identify.Need

	mu       sync.Mutex
	findings Findings
}

// newSurvey lists the needs of the binaries and dumps in a build.
func newSurvey(build *scan.Build, exclude []string) (*survey, error) {
	patterns, err := glob.NewSet(exclude)
	if err != nil {
		return nil, err
	}
	s := &survey{findings: Findings{Failed: slices.Clone(build.Failed), Warnings: slices.Clone(build.Warnings)}}
	for _, f := range slices.Concat(build.Files, build.Keyless) {
		if len(f.Keys) > 0 && !f.IsBinary() {
			continue
		}
		needs, err := needsOf(f, patterns)
		switch {
		case err != nil:
			s.findings.Failed = append(s.findings.Failed, scan.Failure(f.Path, err))
		case len(needs) > 0:
		case f.LacksID:
			needs = []identify.Need{{What: "symbols", Problem: f.Skip}}
		}
		for i, need := range needs {
			if need.Embedded && len(need.Keys) == 0 {
				needs[i].Keys = f.Keys[:min(1, len(f.Keys))]
			}
		}
		s.add(f, needs...)
	}
	return s, nil
}

// NeededKeys returns the keys that a debugger asks for, given the binaries and dumps of a build.
func NeededKeys(build *scan.Build) (needed []keys.Key, err error) {
	s, err := newSurvey(build, nil)
	if err != nil {
		return nil, err
	} else if failed := s.findings.Failed; len(failed) > 0 {
		return nil, fmt.Errorf("%s: %s", failed[0].Path, failed[0].Reason)
	}
	for _, need := range s.needs {
		needed = append(needed, need.Keys...)
	}
	return needed, nil
}

func (s *survey) add(owner *scan.File, needs ...identify.Need) {
	for _, need := range needs {
		s.owners, s.needs = append(s.owners, owner), append(s.needs, need)
	}
}

// run calls do for each need, limit at a time, and returns the findings.
func (s *survey) run(limit int, do func(owner *scan.File, need identify.Need)) *Findings {
	tasks := make([]func(), len(s.needs))
	for i := range tasks {
		tasks[i] = func() { do(s.owners[i], s.needs[i]) }
	}
	parallel.Each(limit, tasks, func(task func()) { task() })
	f := &s.findings
	f.Found, f.Missing = sortFindings(f.Found), sortFindings(f.Missing)
	f.Warnings, f.Failed = scan.SortNotices(f.Warnings), scan.SortNotices(f.Failed)
	return f
}

func (s *survey) warn(path, reason string) {
	s.findings.Warnings = append(s.findings.Warnings, scan.Notice{Path: path, Reason: reason})
}

// subject is what a finding is listed under.
func subject(owner *scan.File, need identify.Need) string {
	if need.Module != "" {
		return owner.Path + ": " + need.Module
	}
	return owner.Path
}

func (s *survey) noteWarning(owner *scan.File, need identify.Need, reason string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.warn(subject(owner, need), reason)
}

// note records the result of asking for a need.
func (s *survey) note(owner *scan.File, need identify.Need, finding Finding, err error) {
	finding.Path, finding.What = subject(owner, need), need.What
	if finding.Key.IsZero() && len(need.Keys) > 0 {
		finding.Key = need.Keys[0]
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	f := &s.findings
	switch {
	case err == nil:
		f.Found = append(f.Found, finding)
	case errors.Is(err, store.ErrNotFound) && need.IfThere:
	case errors.Is(err, store.ErrNotFound) && need.Optional:
		s.warn(finding.Path, cmp.Or(finding.Reason, need.Problem))
	case errors.Is(err, store.ErrNotFound) && need.Embedded:
		finding.Reason = "in the binary itself"
		f.Found = append(f.Found, finding)
		s.warn(finding.Path, fmt.Sprintf("it carries its %s itself, but the store does not have that", need.What))
	case errors.Is(err, store.ErrNotFound):
		if errors.Is(err, upstream.ErrUnsure) {
			finding.Reason = cmp.Or(finding.Reason, err.Error())
		}
		finding.Reason = cmp.Or(finding.Reason, need.Problem)
		f.Missing = append(f.Missing, finding)
	default:
		f.Failed = append(f.Failed, scan.Notice{Path: finding.Path, Reason: fmt.Sprintf("its %s: %s", need.What, err)})
	}
}

func sortFindings(list []Finding) []Finding {
	slices.SortFunc(list, func(a, b Finding) int {
		return cmp.Or(cmp.Compare(a.Path, b.Path), cmp.Compare(a.What, b.What), cmp.Compare(a.Key.Path(), b.Key.Path()))
	})
	return append([]Finding{}, slices.CompactFunc(list, func(a, b Finding) bool { return a.Path == b.Path && a.Key == b.Key })...)
}
