package e2e

import (
	"bytes"
	"fmt"
	"net/http"
	"os"
	"path"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	awss3 "github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/google/go-cmp/cmp"

	"github.com/symindex/symindex/internal/test/s3test"
	"github.com/symindex/symindex/internal/test/testenv"
)

func playing(t *testing.T, habits ...s3test.Habit) store {
	s := versityStore(t)
	s.proxy.Play(habits...)
	return s
}

// putObject writes to the bucket as another tool would.
func (s store) putObject(name string, content []byte) {
	s.t.Helper()
	_, err := s.bucket.Client().PutObject(s.t.Context(), &awss3.PutObjectInput{Bucket: &s.bucket.Bucket, Key: new(bucketPrefix + name), Body: bytes.NewReader(content)})
	check(s.t, err)
}

func TestWholeJobOnEachService(t *testing.T) {
	t.Parallel()
	for service, warns := range map[string]bool{"AWS with Object Lock": false, "Ceph": false, "R2": false, "Google": true, "Garage": true} {
		t.Run(service, func(t *testing.T) {
			t.Parallel()
			s := playing(t, s3test.Services[service]...)
			dir, all := fixtureBuild(t)
			first := s.start("add", dir, "--compress")
			first.succeeds()
			if got := strings.Count(first.stderr.String(), "one file is lost"); got > 1 || got == 1 != warns {
				t.Errorf("%d warnings: %s", got, first)
			}
			s = s.with("SYMINDEX_S3_SINGLE_WRITER=true")
			key := fixtureKey(t, "windows/hello.exe")
			all[key] = append(all[key], "signature"...)
			signed := filepath.Join(t.TempDir(), "hello.exe")
			writeFile(t, signed, all[key])
			s.add(signed, "--on-conflict", "overwrite", "--strict")
			s.serve().wantFiles(all)
			s.wantSound()

			id := s.publications()[0].ID
			s.run("prune", "--keep-last", "0")
			s.run("restore", id)
			s.wantSound()
		})
	}
}

func TestServiceThatRefusesConditions(t *testing.T) {
	t.Parallel()
	dir, _ := fixtureBuild(t)
	add := playing(t, s3test.Services["B2"]...).start("add", dir)
	add.exits(1)
	if message := add.stderr.String(); strings.Count(message, "does not support conditional writes") != 1 || strings.Contains(message, "error:") {
		t.Errorf("want one message: %s", add)
	}
}

func TestVerifyFindsAConflictThatSlippedThrough(t *testing.T) {
	t.Parallel()
	s := playing(t, s3test.Services["Garage"]...)
	one, other := t.TempDir(), t.TempDir()
	key, content := writePDB(t, one, "race.pdb", 1000)
	writeFile(t, filepath.Join(other, "race.pdb"), append(content, make([]byte, 4096)...))
	var held atomic.Bool
	s.proxy.SetHook(func(r *http.Request) s3test.Fault {
		if r.Method == http.MethodPut && strings.HasSuffix(r.URL.Path, strings.ToLower(key)) && !held.Swap(true) {
			s.start("add", other).wait()
		}
		return s3test.Pass
	})
	s.add(one)
	wantText(t, s.start("verify").exits(1), "altered: "+strings.ToLower(key), "may be a conflict")
}

func TestDroppedUploadIsSentAgain(t *testing.T) {
	t.Parallel()
	s := versityStore(t)
	var dropped atomic.Bool
	s.proxy.SetHook(func(r *http.Request) s3test.Fault {
		if s3test.IsComplete(r) && strings.HasSuffix(r.URL.Path, "large.pdb") && !dropped.Swap(true) {
			return s3test.Conflict
		}
		return s3test.Pass
	})
	key, content := s.addPDB("large.pdb", multipart)
	s.serve().wantFile(key, content)
}

func TestArchivedObjectsBlockNoOtherRemoval(t *testing.T) {
	t.Parallel()
	s := versityStore(t)
	cold, _ := writePDBs(t, "cold", 120, 100)
	warm, _ := writePDBs(t, "warm", 3, 100)
	s.add(cold, warm, "--product", "a")
	s.addPDB("other.pdb", 100, "--product", "b")
	s.proxy.Play(s3test.Archives("/cold"), s3test.IsVersioned)

	wantText(t, s.start("verify", "--quick").exits(1), "it is archived")
	again := s.start("add", cold)
	again.exits(1)
	wantText(t, again.stderr.String(), "it is archived")

	prune := s.start("prune", "--product", "a", "--keep-last", "0")
	prune.exits(1)
	wantText(t, prune.stderr.String(), "it is archived", "InvalidObjectState", "stay billed")
	later := s.start("prune", "--product", "b", "--keep-last", "0")
	later.succeeds()
	wantText(t, later.stderr.String(), "it is archived")
	if n, _ := s.stored(); n != 120 {
		t.Errorf("%d files are left, want the 120 archived ones", n)
	}
	wantText(t, s.start("verify", "--repair").exits(1), "did not finish")

	s.proxy.Play()
	s.run("verify", "--repair")
	if n, _ := s.stored(); n != 0 {
		t.Errorf("%d files are left once they are restored", n)
	}
}

func TestRepairAdoptsOnlyWhatTheBytesProve(t *testing.T) {
	t.Parallel()
	s := versityStore(t)
	s.addPDB("a.pdb", 100)
	key, content := writePDB(t, t.TempDir(), "own.pdb", 100)
	s.putObject(strings.ToLower(key), content)
	s.putObject("backups/2026/db.tar", []byte("not symbols"))
	s.putObject("db.tar/20260101000000/db.tar", []byte("not symbols"))
	s.putObject("mscordbi.dll/5e1e52924001/mscordbi.dll", readFile(t, testenv.Fixture("build/windows/hello.exe")))
	s.proxy.Reset()
	s.start("verify", "--repair").exits(1)
	if all := s.publications(); len(all) != 2 || all[1].Keys != 1 {
		t.Errorf("got %+v, want one key recovered", all)
	}
	s.wantRequests("another tool's object", 0, http.MethodGet, "backups/")
}

// oldShare returns the objects of a two-tier tree in mixed case, and the files that it has.
func oldShare(t *testing.T) (tree, all files) {
	tree, all = files{"000Admin/server.txt": nil, "index2.txt": nil}, files{}
	dir := t.TempDir()
	add := func(name string) (folder string, content []byte) {
		key, content := writePDB(t, dir, name, 1000)
		all[key] = content
		return strings.ToUpper(name[:2] + "/" + strings.TrimSuffix(key, name)), content
	}
	folder, content := add("plain.pdb")
	tree[folder+"Plain.PDB"] = content
	folder, content = add("flat+é.pdb")
	tree[folder[3:]+"Flat+É.pdb"] = content
	folder, _ = add("packed.pdb")
	tool(t, dir, "gcab", "--create", "--zip", "packed.pd_", "packed.pdb")
	tree[folder+"Packed.PD_"] = readFile(t, dir, "packed.pd_")
	folder, content = add("near.pdb")
	tree[folder+"FILE.PTR"], tree["Builds/7/near.pdb"] = []byte(`PATH:..\..\..\builds\7\NEAR.pdb`), content
	folder, _ = add("far.pdb")
	tree[folder+"file.ptr"] = []byte("PATH:" + strings.ReplaceAll(filepath.Join(dir, "FAR.PDB"), "/", `\`) + "\r\n")
	return tree, all
}

func TestOldShareAsUpstream(t *testing.T) {
	onBothStores(t, func(t *testing.T, share store) {
		tree, all := oldShare(t)
		secret := filepath.Join(t.TempDir(), "secret")
		writeFile(t, secret, []byte("not symbols"))
		tree[path.Dir(strings.ReplaceAll(absentKey, "absent", "leak"))+"/file.ptr"] = []byte("PATH:" + secret)
		for name, content := range tree {
			if share.bucket != nil {
				share.putObject(name, content)
				continue
			}
			check(t, os.MkdirAll(filepath.Dir(filepath.Join(share.address, name)), 0o777))
			writeFile(t, filepath.Join(share.address, name), content)
		}
		before := share.objects()
		refused := share.start("add", testenv.Fixture("build/windows"))
		refused.exits(1)
		wantText(t, refused.stderr.String(), "symstore.exe tree", "--upstream")

		server := diskStore(t).with(share.env...).serve("--upstream", share.address, "--private", "*.pdb")
		server.wantFiles(all)
		server.wantStatus(absentKey, http.StatusNotFound)
		server.wantStatus(strings.ReplaceAll(absentKey, "absent", "leak"), http.StatusNotFound)
		server.await("the refusal", func() bool { return strings.Contains(server.stderr.String(), "upstream answer refused") })
		if diff := cmp.Diff(before, share.objects()); diff != "" {
			t.Errorf("the tree changed:\n%s", diff)
		}

		if share.bucket != nil {
			share.proxy.SetHook(func(*http.Request) s3test.Fault { return s3test.Denied })
		} else {
			check(t, os.RemoveAll(share.address))
		}
		tries := 0
		testenv.Eventually(t, "a 503 for a share that is gone", func() bool {
			tries++
			return server.get(strings.ReplaceAll(absentKey, "absent", fmt.Sprint("a", tries))).status == http.StatusServiceUnavailable
		})
	})
}
