//go:build linux

package e2e

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	awss3 "github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/symindex/symindex/internal/test/testenv"
)

// A model says what a store must hold after a random run of commands and mishaps.
type model struct {
	store
	random *rand.Rand

	at      map[string]string  // the bytes at each key
	claimed map[string]string  // those that S3's metadata describes, after a flip
	noted   map[[2]string]bool // a key, and bytes that replaced others there
	ever    map[string]bool    // all bytes that have ever done so
	all     []*modelled        // oldest first
}

type modelled struct {
	id           string
	files        map[string]string
	live, pinned bool
	safe         bool // restore must give it all its own bytes
}

func TestRandomRunsAgainstAModel(t *testing.T) {
	t.Parallel()
	for seed := range uint64(3) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			onBothStores(t, func(_ *testing.T, s store) {
				m := &model{s, rand.New(rand.NewPCG(seed, 1)), map[string]string{}, map[string]string{}, map[[2]string]bool{}, map[string]bool{}, nil}
				steps := []func(){m.add, m.add, m.add, m.pin, m.prune, m.prune, m.restore, m.restore, m.flip}
				m.add()
				for range 40 {
					steps[m.random.IntN(len(steps))]()
					m.compare()
				}
				for _, p := range m.all {
					if p.safe {
						m.restoreOne(p)
					}
				}
				m.compare()
			})
		})
	}
}

// runWithTrash runs a command, at times after a first try that is killed part of the way.
func (m *model) runWithTrash(args ...string) {
	trash := []string{"0", "1h", "1h"}[m.random.IntN(3)]
	args = append(args, "--trash", trash)
	m.t.Log(args)
	for _, p := range m.all {
		p.safe = p.safe && (p.pinned || trash != "0")
	}
	if m.random.IntN(3) == 0 {
		var writes atomic.Int64
		writes.Store(m.random.Int64N(10))
		started := make(chan *process, 1)
		kill := sync.OnceFunc(func() { (<-started).kill() })
		stop := m.onWrite(func() {
			if writes.Add(-1) < 0 {
				kill()
			}
		})
		p := m.start(args...)
		started <- p
		m.t.Log("the first try ended with", p.wait())
		stop()
		for name := range m.objects() {
			if strings.HasSuffix(name, ".alive") { // spares the wait for a dead heartbeat
				m.delete(name)
			}
		}
	}
	m.run(args...)
}

func (m *model) add() {
	dir, files := m.t.TempDir(), map[string]string{}
	choice, pinned := []string{"keep", "overwrite"}[m.random.IntN(2)], m.random.IntN(5) == 0
	for _, n := range m.random.Perm(5)[:2] {
		key, offered := fmt.Sprintf("a/%033x/a.sym", n), fmt.Sprintf("MODULE Linux x86_64 %033X a\nINFO %d padding\n", n, m.random.IntN(3))
		writeFile(m.t, filepath.Join(dir, fmt.Sprint(n, ".sym")), []byte(offered))
		if stored, taken := m.at[key]; !taken || choice == "overwrite" && stored != offered {
			m.put(key, offered)
		}
		files[key] = m.claimed[key]
	}
	m.runWithTrash("add", dir, "--on-conflict", choice, fmt.Sprint("--pin=", pinned))
	for _, listed := range m.publications() { // the killed try may have made one too
		if !slices.ContainsFunc(m.all, func(p *modelled) bool { return p.id == listed.ID }) {
			m.all = append(m.all, &modelled{listed.ID, files, true, pinned, m.holds(files)})
		}
	}
}

func (m *model) put(key, content string) {
	if _, taken := m.at[key]; taken {
		m.noted[[2]string{key, content}], m.ever[content] = true, true
	}
	m.at[key], m.claimed[key] = content, content
}

func (m *model) holds(files map[string]string) bool {
	for key, content := range files {
		if m.at[key] != content {
			return false
		}
	}
	return true
}

func (m *model) pin() {
	p := m.all[m.random.IntN(len(m.all))]
	if !p.live {
		return
	}
	p.pinned = !p.pinned
	p.safe = p.safe && p.pinned || m.holds(p.files)
	m.t.Log("pinned", p.id, p.pinned)
	m.run(map[bool]string{true: "pin", false: "unpin"}[p.pinned], p.id)
}

func (m *model) prune() {
	keep, named := m.random.IntN(3), map[string]bool{}
	m.runWithTrash("prune", "--keep-last", fmt.Sprint(keep))
	for _, p := range slices.Backward(m.all) {
		if p.live {
			p.live, keep = p.pinned || keep > 0, keep-1
		}
		for key := range p.files {
			named[key] = named[key] || p.live
		}
	}
	maps.DeleteFunc(m.at, func(key, _ string) bool { return !named[key] })
	maps.DeleteFunc(m.noted, func(note [2]string, _ bool) bool { return !named[note[0]] })
}

func (m *model) restore() { m.restoreOne(m.all[m.random.IntN(len(m.all))]) }

func (m *model) restoreOne(p *modelled) {
	command := m.start("restore", p.id)
	m.t.Log("restore", p.id, command.wait())
	if command.wait() != 0 && !p.safe {
		return // compare sees that nothing has changed
	}
	command.succeeds()
	p.live = true
	for key, own := range p.files {
		got := m.read(key)
		if got != own && (p.safe || !m.ever[got]) {
			m.t.Fatalf("%s holds %q, want %q", key, got, own)
		}
		if got != m.at[key] {
			m.put(key, got)
		}
		if got != own {
			m.noted[[2]string{key, got}] = true
		}
	}
}

// flip changes a bit of a file, and none of the store's notes on it.
func (m *model) flip() {
	all := slices.Sorted(maps.Keys(m.at))
	if len(all) == 0 {
		return
	}
	key := all[m.random.IntN(len(all))]
	if !strings.HasSuffix(m.at[key], "padding\n") {
		return
	}
	m.t.Log("flip", key)
	flipped := []byte(m.at[key])
	flipped[len(flipped)-2-m.random.IntN(7)] ^= 1 << m.random.IntN(5)
	m.at[key] = string(flipped)
	for _, p := range m.all {
		p.safe = p.safe && p.files[key] == ""
	}
	if m.bucket == nil {
		m.delete(key)
		writeFile(m.t, filepath.Join(m.address, key), flipped)
		m.claimed[key] = m.at[key]
		return
	}
	client, name := m.bucket.Client(), bucketPrefix+key
	head := testenv.Must(client.HeadObject(m.t.Context(), &awss3.HeadObjectInput{Bucket: &m.bucket.Bucket, Key: &name}))
	testenv.Must(client.PutObject(m.t.Context(), &awss3.PutObjectInput{Bucket: &m.bucket.Bucket, Key: &name, Metadata: head.Metadata, Body: bytes.NewReader(flipped)}))
}

// compare holds the files, the publications and the verdict of verify to the model.
func (m *model) compare() {
	m.t.Helper()
	if n, _ := m.stored(); n != len(m.at) {
		m.t.Fatalf("the store has %d files, want %d", n, len(m.at))
	}
	for key, want := range m.at {
		if got := m.read(key); got != want {
			m.t.Fatalf("%s holds %q, want %q", key, got, want)
		}
	}
	live, code, lost := 0, 0, 0
	for _, p := range m.all {
		if !p.live {
			continue
		}
		live++
		for key, own := range p.files {
			switch {
			case m.at[key] == own:
			case !m.noted[[2]string{key, m.at[key]}]:
				code = 1
			case p.pinned:
				copies, listed := m.trashed(key)
				if slices.Contains(copies, own) {
					continue
				}
				lost++
				if slices.ContainsFunc(copies, func(content string) bool { return !listed[content] }) {
					code = 1
				}
			}
		}
	}
	verify := m.start("verify")
	verdict := verify.exits(code)
	if strings.Contains(verify.String(), "no intact copy") != (lost > 0) {
		m.t.Fatalf("with %d pinned originals lost: %s", lost, verify)
	}
	if !strings.Contains("\n"+verdict, fmt.Sprintf("\n%d publication", live)) || strings.Contains(verdict, "is sound") != (code == 0 && live > 0) {
		m.t.Fatalf("with %d publications, verify says: %s", live, verdict)
	}
}

// trashed returns the trash's copies of a key's file, and the contents that a live or
// restorable publication has for that key.
func (m *model) trashed(key string) (copies []string, listed map[string]bool) {
	inTrash := map[string]bool{}
	for name := range m.objects() {
		if !strings.HasPrefix(name, ".symindex/trash/") {
			continue
		}
		inTrash[path.Base(name)] = true
		if path.Base(name) == fmt.Sprintf("%x", sha256.Sum256([]byte(key))) {
			copies = append(copies, m.read(name))
		}
	}
	listed = map[string]bool{}
	for _, p := range m.all {
		if p.live || inTrash[p.id+".json"] {
			listed[p.files[key]] = true
		}
	}
	return copies, listed
}

func (s store) read(name string) string {
	if s.bucket == nil {
		return string(readFile(s.t, s.address, name))
	}
	object := testenv.Must(s.bucket.Client().GetObject(s.t.Context(), &awss3.GetObjectInput{Bucket: &s.bucket.Bucket, Key: new(bucketPrefix + name)}))
	defer object.Body.Close()
	return string(testenv.Must(io.ReadAll(object.Body)))
}

func (s store) delete(name string) {
	if s.bucket == nil {
		check(s.t, os.Remove(filepath.Join(s.address, name)))
		return
	}
	testenv.Must(s.bucket.Client().DeleteObject(s.t.Context(), &awss3.DeleteObjectInput{Bucket: &s.bucket.Bucket, Key: new(bucketPrefix + name)}))
}
