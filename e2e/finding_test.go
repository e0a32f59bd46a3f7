//go:build linux

package e2e

import (
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/symindex/symindex/internal/test/s3test"
	"github.com/symindex/symindex/internal/test/testenv"
	"github.com/symindex/symindex/internal/test/testfiles"
)

// A record is what list prints as JSON for a publication.
type record struct {
	publication
	Pinned bool
	Files  []struct{ Key, File, Archive string }
}

func TestListFindsABuildByWhatOneHas(t *testing.T) {
	onBothStores(t, func(t *testing.T, s store) {
		p := buildProgram(t)
		tool(t, p.root, "tar", "-czf", "app.tar.gz", "out")
		own := s.add(filepath.Join(p.root, "app.tar.gz"), "--product", "app", "--pin").Publications[0].ID
		others := s.add(testenv.Fixture("build"), "--product", "others").Publications[0].ID
		renamed := filepath.Join(t.TempDir(), "renamed")
		writeFile(t, renamed, readFile(t, p.shipped))
		uuid := strings.Fields(tool(t, "", "llvm-dwarfdump-19", "--uuid", testenv.Fixture("build/macos/hello")))[1]
		guid := regexp.MustCompile(`GUID: (\S+)`).FindStringSubmatch(tool(t, "", "llvm-pdbutil-19", "dump", "--summary", testenv.Fixture("build/windows/hello.pdb")))[1]

		for _, from := range []store{s, s.serve().asStore()} {
			for argument, want := range map[string]string{
				p.id: own, renamed: own, uuid: others, guid: others, testenv.Fixture("build/macos/hello.dSYM"): others, testenv.Fixture("build/windows/hello.exe"): others,
			} {
				if found := decode[[]record](t, from.run("list", "--json", argument)); len(found) != 1 || found[0].ID != want || found[0].Pinned != (want == own) {
					t.Errorf("%s in %s: %+v", argument, from.address, found)
				}
			}
			wantText(t, from.run("list", p.id), own, "app.tar.gz/out/app.debug")
			for _, short := range []string{own[:len(own)-6], own[len(own)-8:]} {
				if r := decode[record](t, from.run("list", "--json", short)); r.ID != own || r.Files[0].File != "out/app.debug" || r.Files[0].Archive != "app.tar.gz" {
					t.Errorf("%s in %s: %+v", short, from.address, r)
				}
			}
			for _, args := range [][]string{{"list"}, {"list", "--usage"}, {"list", "--verbose", others}, {"list", "--product", "app", "--json"}} {
				if got, want := from.run(args...), s.run(args...); got != want {
					t.Errorf("%q in %s gives\n%s\nwant\n%s", args, from.address, got, want)
				}
			}
			from.start("list", strings.Repeat("ab", 20)).exits(1)
			from.start("list", guid, "--product", "app").exits(1)
			from.start("list", "no such thing").exits(2)

			out := t.TempDir()
			from.run("fetch", p.id, uuid, guid, "--out", out)
			for _, name := range []string{".build-id/" + p.id[:2] + "/" + p.id[2:] + ".debug", "hello.dSYM/Contents/Info.plist", fixtureKey(t, "windows/hello.pdb")} {
				readFile(t, out, strings.TrimPrefix(name, "/"))
			}
			wantText(t, from.start("fetch", strings.Repeat("ab", 20), "--out", out).exits(1), "missing: abab")
		}
	})
}

func TestListNamesADamagedRecordAlsoOnAServer(t *testing.T) {
	t.Parallel()
	s := diskStore(t)
	p := s.publishProgram()
	damaged := s.add(testenv.Fixture("build/windows")).Publications[0].ID
	writeFile(t, filepath.Join(s.address, ".symindex", "publications", damaged+".json"), []byte("{"))
	for _, from := range []store{s, s.serve().asStore()} {
		for _, args := range [][]string{{"list"}, {"list", p.id}, {"list", damaged}, {"fetch", "deadbeefdeadbeef", "--out", t.TempDir()}} {
			list := from.start(args...)
			list.exits(1)
			wantText(t, list.stderr.String(), damaged, "damaged")
		}
	}
}

func TestFetchByIDReachesAServersUpstream(t *testing.T) {
	t.Parallel()
	origin := diskStore(t)
	p := origin.publishProgram(testenv.Fixture("build/macos"))
	uuid := strings.Fields(tool(t, "", "llvm-dwarfdump-19", "--uuid", testenv.Fixture("build/macos/hello")))[1]
	debuginfod := store{t: t, address: "debuginfod+" + origin.serve().url}
	mirror := diskStore(t).serve("--upstream", debuginfod.address)
	mirror.wantStatus("buildid/"+p.id+"/executable", http.StatusOK) // now its records have a part of the build
	for _, from := range []store{mirror.asStore(), debuginfod} {
		out := t.TempDir()
		wantText(t, from.run("fetch", p.id, uuid, "--out", out), "4 fetched, 0 missing", "lldb: target symbols add")
		readFile(t, out, ".build-id", p.id[:2], p.id[2:]+".debug")
	}
}

func TestFetchByIDNamesAPackageAfterItsProgram(t *testing.T) {
	t.Parallel()
	s, out, program := diskStore(t), t.TempDir(), testenv.Fixture("toolchains", "split4")
	s.add(program, program+".dwp")
	s.run("fetch", buildID(t, program), "--out", out)
	readFile(t, out, "split4.dwp")
}

func TestACachedFileIsServedWhileItsNameCannotBeRead(t *testing.T) {
	t.Parallel()
	s := versityStore(t)
	p := s.publishProgram()
	s.proxy.Reset()
	s.proxy.SetHook(func(r *http.Request) s3test.Fault {
		if strings.Contains(r.URL.Path, "/.symindex/names/") {
			return s3test.Stall
		}
		return s3test.Pass
	})
	server := s.serve()
	for _, what := range []string{"debuginfo", "executable"} {
		server.wantStatus("buildid/"+p.id+"/"+what, http.StatusOK)
	}
	s.wantRequests("names, after one has timed out", 1, http.MethodGet, "/.symindex/names/")
}

func TestListOnTheServerOfARelease(t *testing.T) {
	eachRelease(t, func(t *testing.T, program string) {
		s := diskStore(t).runBy(program)
		p := s.publishProgram()
		wantText(t, s.serve().asStore().run("list", p.id), s.publications()[0].ID)
	})
}

func TestFetchedSourcesShowInGDBAndLLDB(t *testing.T) {
	t.Parallel()
	s, out := diskStore(t), filepath.Join(t.TempDir(), "my symbols")
	p := s.publishProgram()
	printed := s.serve().asStore().run("fetch", p.shipped, "--sources", "--out", out)
	var commands, lldbCommands []string
	for line := range strings.Lines(printed) {
		if command, ok := strings.CutPrefix(strings.TrimSpace(line), "gdb: "); ok {
			commands = append(commands, "-iex", command)
		} else if command, ok := strings.CutPrefix(strings.TrimSpace(line), "lldb: "); ok {
			lldbCommands = append(lldbCommands, "-O", command)
		}
	}
	shown := gdb(t, debuginfodEnv(t, ""), append(commands, "-ex", "list settle_account", p.shipped)...)
	wantText(t, shown, "the ledger is null")
	wantNoText(t, shown, "more recent")
	lldb := start(t, debuginfodEnv(t, ""), testenv.Tool(t, "lldb-19"), append(lldbCommands, "--batch", "-o", "source list -n settle_account", p.shipped)...)
	wantText(t, lldb.succeeds(), "the ledger is null")
}

func TestFetchLeavesOutSourcesThatWouldMislead(t *testing.T) {
	t.Parallel()
	s, root, out := diskStore(t), t.TempDir(), t.TempDir()
	var programs []string
	for _, name := range []string{"one", "two"} {
		writeFile(t, filepath.Join(root, "a.c"), []byte("int main(void) { return sizeof \""+name+"\"; }\n"))
		programs = append(programs, filepath.Join(root, name))
		tool(t, root, "clang-19", "-g", "-Wl,--build-id", "a.c", "-o", name)
		s.add(filepath.Join(root, name), "--sources", root)
	}
	both := s.start("fetch", programs[0], programs[1], "--sources", "--strict", "--out", out)
	both.exits(1)
	wantText(t, both.stderr.String(), "another build has another file at that path")

	out = t.TempDir()
	s.run("fetch", programs[0], "--sources", "--strict", "--out", out)
	s.run("fetch", programs[0], "--sources", "--strict", "--out", out)
	s.start("fetch", programs[1], "--sources", "--strict", "--out", out).exits(1)
	wantText(t, string(readFile(t, out, "sources", root, "a.c")), "one")

	stored, _ := filepath.Glob(filepath.Join(s.address, "a.c", "*", "a.c"))
	for _, path := range stored {
		writeFile(t, path, []byte("edited"))
	}
	edited := s.start("fetch", programs[0], "--sources", "--strict", "--out", t.TempDir())
	edited.exits(1)
	wantText(t, edited.stderr.String(), "does not match the checksum")
}

func TestFetchedBundlesServeLLVM(t *testing.T) {
	t.Parallel()
	s, out := diskStore(t), t.TempDir()
	shipped := filepath.Join(t.TempDir(), "hello")
	writeFile(t, shipped, readFile(t, testenv.Fixture("build/macos/hello")))
	s.add(testenv.Fixture("build/macos"))
	s.run("fetch", shipped, "--out", out)
	bundle := filepath.Join(out, "hello.dSYM")
	symbolize := func(args ...string) string {
		return tool(t, "", "llvm-symbolizer-19", append(args, "--default-arch=x86_64", "--obj", shipped)...)
	}
	address := regexp.MustCompile(`(?m)^(\S+) T _answer`).FindStringSubmatch(tool(t, "", "llvm-nm-19", "--arch=x86_64", testenv.Fixture("build/macos/hello.dSYM/Contents/Resources/DWARF/hello")))[1]
	wantNoText(t, symbolize("0x"+address), "hello.c")
	wantText(t, symbolize("0x"+address, "--dsym-hint="+bundle), "hello.c:3")
	if bundles, _ := filepath.Glob(filepath.Join(out, "*.dSYM")); len(bundles) != 1 {
		t.Errorf("one universal file has the bundles %q", bundles)
	}

	other := filepath.Join(t.TempDir(), "hello")
	writeFile(t, other, readFile(t, testenv.Fixture("odd/macho32.dwarf")))
	s.add(other)
	s.run("fetch", shipped, strings.Fields(tool(t, "", "llvm-dwarfdump-19", "--uuid", other))[1], "--out", out)
	if bundles, _ := filepath.Glob(filepath.Join(out, "*.dSYM", "Contents", "Resources", "DWARF", "hello")); len(bundles) != 2 {
		t.Errorf("two builds with one name have the bundles %q", bundles)
	}
}

func TestStackwalkReadsWhatFetchBrings(t *testing.T) {
	t.Parallel()
	s, p, out := diskStore(t), buildProgram(t), t.TempDir()
	dump := filepath.Join(t.TempDir(), "crash.dmp")
	// dump_syms names the module after its file, and the capital letter must survive.
	check(t, os.Rename(filepath.Join(p.out, "app.debug"), filepath.Join(p.out, "App")))
	symbols := tool(t, p.out, "dump_syms", "App")
	writeFile(t, filepath.Join(p.out, "App.sym"), []byte(symbols))
	function := regexp.MustCompile(`FUNC (\S+) .* settle_account`).FindStringSubmatch(symbols)[1]
	writeFile(t, dump, testfiles.Minidump("/opt/App", p.id, testenv.Must(strconv.ParseUint(function, 16, 64))))
	s.add(p.out)

	s.run("fetch", dump, "--out", out)
	wantText(t, tool(t, "", "minidump_stackwalk", dump, out), "App!settle_account [app.c : 3")
}

func TestStackwalkOfARealWindowsDump(t *testing.T) {
	t.Parallel()
	s, out, dump := diskStore(t), t.TempDir(), testenv.Corpus(t, "dumps", "windows.dmp")
	s.add(testenv.Corpus(t, "files", "symbolic", "windows"))
	s.start("fetch", dump, "--out", out).exits(1) // Windows' own libraries are missing
	wantText(t, tool(t, "", "minidump_stackwalk", dump, out), "crash.exe!main [main.cpp : 35")
}
