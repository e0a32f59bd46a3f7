package e2e

import (
	"encoding/json"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/symindex/symindex/internal/test/testenv"
)

// eachRelease runs a test with the binary of each earlier release.
func eachRelease(t *testing.T, test func(t *testing.T, program string)) {
	t.Parallel()
	folders := filepath.SplitList(os.Getenv("SYMINDEX_RELEASES"))
	if len(folders) == 0 {
		testenv.Missing(t, "SYMINDEX_RELEASES")
	}
	for _, folder := range folders {
		t.Run(filepath.Base(folder), func(t *testing.T) { test(t, filepath.Join(folder, "symindex")) })
	}
}

func (s store) runBy(program string) store {
	s.program = program
	return s
}

func TestStoreOfAReleaseOpensWhole(t *testing.T) {
	eachRelease(t, func(t *testing.T, program string) {
		onBothStores(t, func(t *testing.T, s store) {
			old := s.runBy(program)
			fixtures, kept := fixtureBuild(t)
			sources := testenv.Fixture("src")
			old.add(fixtures, "--product", "app", "--version", "1.0", "--pin", "--sources", sources, "--path-map", "/src="+sources)
			_, id, _ := strings.Cut(strings.Split(fixtureKey(t, "linux/hello"), "/")[1], "elf-buildid-")
			kept["buildid/"+id+"/executable"] = readFile(t, fixtures, "linux/hello")
			kept["buildid/"+id+"/source/src/hello.c"] = readFile(t, sources, "hello.c")

			// A compressed file, one sent in parts, and one that replaced another.
			compressedKey, compressed := old.addPDB("compressed.pdb", 100_000, "--product", "nightly", "--compress")
			largeKey, large := old.addPDB("large.pdb", multipart, "--product", "nightly")
			old.addPDB("replaced.pdb", 1000, "--product", "nightly")
			replacedKey, replacement := old.addPDB("replaced.pdb", 9000, "--product", "nightly", "--on-conflict", "overwrite")
			kept[replacedKey] = replacement
			pruned := files{compressedKey: compressed, largeKey: large}

			if got, want := s.publications(), old.publications(); len(got) != 5 || !slices.Equal(got, want) {
				t.Errorf("the publications are %+v, and were %+v", got, want)
			}
			s.wantSound()
			server := s.serve()
			server.wantFiles(kept)
			server.wantFiles(pruned)

			s.run("prune", "--keep-last", "1")
			s.run("prune", "--keep-last", "0", "--product", "app")
			server = s.serve()
			server.wantFiles(kept)
			for key := range pruned {
				server.wantStatus(key, http.StatusNotFound)
			}
			s.wantSound()
		})
	})
}

var (
	helpCommand = regexp.MustCompile(`(?m)^  ([a-z]+)  +[A-Z]`)
	helpName    = regexp.MustCompile(`(?m)^ +(?:-\w, )?--[a-z0-9-]+|\$SYMINDEX_\w+`)
)

func TestCommandsAndFlagsOfAReleaseRemain(t *testing.T) {
	eachRelease(t, func(t *testing.T, program string) {
		commands := helpCommand.FindAllStringSubmatch(start(t, nil, program, "--help").succeeds(), -1)
		if len(commands) < 10 {
			t.Fatalf("the release's help lists only %q", commands)
		}
		for _, command := range commands {
			names := func(program string) []string {
				return strings.Fields(strings.Join(helpName.FindAllString(start(t, nil, program, command[1], "--help").succeeds(), -1), " "))
			}
			now := names(binary)
			for _, name := range names(program) {
				if !slices.Contains(now, name) {
					t.Errorf("%s has lost %s", command[1], name)
				}
			}
		}
	})
}

// fieldPaths adds the path of each member of a JSON value, at any depth, with
// the kind of its value.
func fieldPaths(paths map[string]bool, path string, value json.RawMessage) {
	var object map[string]json.RawMessage
	var array []json.RawMessage
	switch {
	case json.Unmarshal(value, &object) == nil:
		for name, member := range object {
			fieldPaths(paths, path+"."+name, member)
		}
	case json.Unmarshal(value, &array) == nil:
		paths[path+" array"] = true
		for _, element := range array {
			fieldPaths(paths, path+"[]", element)
		}
	case json.Unmarshal(value, new(string)) == nil:
		paths[path+" string"] = true
	case json.Unmarshal(value, new(bool)) == nil:
		paths[path+" boolean"] = true
	default:
		paths[path+" number"] = true
	}
}

func TestJSONOfAReleaseRemains(t *testing.T) {
	eachRelease(t, func(t *testing.T, program string) {
		fields := func(s store) map[string]bool {
			paths := map[string]bool{}
			build := testenv.Fixture("build")
			for _, args := range [][]string{
				{"keys", build}, {"check", build}, {"add", build, testenv.Fixture("odd", "no-id")}, {"add", build}, {"check", build},
				{"fetch", build, "--out", t.TempDir()}, {"list"}, {"verify"}, {"prune", "--keep-last", "0", "--dry-run"},
			} {
				p := s.start(append(args, "--json")...)
				p.wait() // the first check exits 1
				fieldPaths(paths, args[0], decode[json.RawMessage](t, p.stdout.String()))
			}
			server := s.serve()
			server.wantStatus(absentKey, http.StatusNotFound)
			fieldPaths(paths, "status", decode[json.RawMessage](t, string(server.get("api/v1/status").body)))
			return paths
		}
		now := fields(diskStore(t))
		for _, path := range slices.Sorted(maps.Keys(fields(diskStore(t).runBy(program)))) {
			if !now[path] {
				t.Errorf("the JSON has lost %s", path)
			}
		}
	})
}

func TestClientOfAReleasePublishes(t *testing.T) {
	eachRelease(t, func(t *testing.T, program string) {
		s := diskStore(t)
		server := s.with("SYMINDEX_WRITE_TOKENS=" + writeToken).serve()
		fixtures, all := fixtureBuild(t)
		sources := testenv.Fixture("src")
		client := server.asStore().runBy(program).with("SYMINDEX_TOKEN=" + writeToken)
		client.add(fixtures, "--sources", sources, "--path-map", "/src="+sources)
		client.run("check", fixtures)
		server.wantFiles(all)
		s.wantSound()
	})
}

func TestServerOfAReleaseTakesUploads(t *testing.T) {
	eachRelease(t, func(t *testing.T, program string) {
		s := diskStore(t)
		server := s.runBy(program).with("SYMINDEX_WRITE_TOKENS=" + writeToken).serve()
		client := server.asStore().with("SYMINDEX_TOKEN=" + writeToken)
		for _, size := range []int{64 << 10, 20 << 20} {
			dir, all := writePDBs(t, "size"+strconv.Itoa(size), 2, size)
			client.add(dir)
			server.wantFiles(all)
		}
		s.wantSound()
	})
}
