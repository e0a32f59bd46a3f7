package e2e

import (
	"cmp"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	awss3 "github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/symindex/symindex/internal/test/s3test"
)

const bucketPrefix = "team/prod/"

// A store is a value of --store, with the variables that reach it.
type store struct {
	t       *testing.T
	address string
	env     []string
	program string // an earlier release; empty for the binary under test

	// Only on S3: the server itself, and the proxy that symindex talks to.
	bucket *s3test.Server
	proxy  *s3test.Proxy
}

func diskStore(t *testing.T) store {
	return store{t: t, address: t.TempDir()}
}

func versityStore(t *testing.T) store {
	t.Helper()
	bucket := s3test.Versity(t)
	proxy := bucket.Proxy(t)
	address := "s3://" + bucket.Bucket + "/" + strings.TrimSuffix(bucketPrefix, "/")
	return store{t: t, address: address, env: proxy.Env(), bucket: bucket, proxy: proxy}
}

func onBothStores(t *testing.T, test func(*testing.T, store)) {
	t.Parallel()
	for name, open := range map[string]func(*testing.T) store{"disk": diskStore, "s3": versityStore} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, open(t))
		})
	}
}

func (s store) with(variables ...string) store {
	s.env = slices.Concat(s.env, variables)
	return s
}

func (s store) start(args ...string) *process {
	s.t.Helper()
	return start(s.t, s.env, cmp.Or(s.program, binary), slices.Concat(args, []string{"--store", s.address})...)
}

func (s store) run(args ...string) string {
	s.t.Helper()
	return s.start(args...).succeeds()
}

type publication struct {
	ID, Time, Product, Version string
	Keys                       int
}

// A report is what add --json prints.
type report struct {
	Publications            []publication
	Published, AlreadyThere []struct{ Key string }
}

func (s store) add(args ...string) report {
	s.t.Helper()
	return decode[report](s.t, s.run(append([]string{"add", "--json"}, args...)...))
}

func (s store) publications() []publication {
	s.t.Helper()
	return decode[[]publication](s.t, s.run("list", "--json"))
}

func (s store) wantSound() {
	s.t.Helper()
	wantText(s.t, s.run("verify"), "the store is sound")
}

// objects returns the size of everything stored, by name, without asking symindex.
func (s store) objects() map[string]int64 {
	s.t.Helper()
	if s.bucket == nil {
		return fileSizes(s.address)
	}
	sizes, prefix := map[string]int64{}, bucketPrefix
	pages := awss3.NewListObjectsV2Paginator(s.bucket.Client(), &awss3.ListObjectsV2Input{Bucket: &s.bucket.Bucket, Prefix: &prefix})
	for pages.HasMorePages() {
		page, err := pages.NextPage(s.t.Context())
		check(s.t, err)
		for _, object := range page.Contents {
			sizes[strings.TrimPrefix(*object.Key, prefix)] = *object.Size
		}
	}
	return sizes
}

// count returns how many objects have a name that starts with prefix.
func (s store) count(prefix string) (n int) {
	s.t.Helper()
	for name := range s.objects() {
		if strings.HasPrefix(name, prefix) {
			n++
		}
	}
	return n
}

// stored returns the number and size of the files, plain or compressed.
func (s store) stored() (n int, size int64) {
	s.t.Helper()
	for name, length := range s.objects() {
		if !strings.HasPrefix(name, ".symindex/") && name != "pingme.txt" || strings.HasPrefix(name, ".symindex/gzip/") {
			n, size = n+1, size+length
		}
	}
	return n, size
}

// fileSizes passes over files that vanish while it walks.
func fileSizes(root string) map[string]int64 {
	sizes := map[string]int64{}
	_ = filepath.Walk(root, func(path string, info os.FileInfo, err error) error {
		if err == nil && info.Mode().IsRegular() {
			sizes[filepath.ToSlash(path[len(root)+1:])] = info.Size()
		}
		return nil
	})
	return sizes
}
