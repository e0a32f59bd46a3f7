//go:build linux

package e2e

import (
	"bytes"
	"crypto/md5"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/google/uuid"

	"github.com/symindex/symindex/internal/test/testenv"
	"github.com/symindex/symindex/internal/test/testfiles"
)

// fromCI returns a variable that .ci/install sets.
func fromCI(t *testing.T, variable string) string {
	value := os.Getenv(variable)
	if value == "" {
		testenv.Missing(t, variable+", which .ci/install sets,")
	}
	return value
}

func windowsPath(path string) string { return "Z:" + strings.ReplaceAll(path, "/", `\`) }

func TestWindowsBinaryUnderWine(t *testing.T) {
	t.Parallel()
	prefix, wine := fromCI(t, "SYMINDEX_TEST_WINEPREFIX"), testenv.Tool(t, "wine")
	env := []string{"WINEPREFIX=" + prefix, "WINEDEBUG=-all", "WINEDLLOVERRIDES=mscoree,mshtml="}
	exe, dir := filepath.Join(t.TempDir(), "symindex.exe"), t.TempDir()
	startIn(t, "..", []string{"GOOS=windows", "CGO_ENABLED=0"}, "go", "build", "-o", exe, "./cmd/symindex").succeeds()
	// Wine's own processes keep the descriptors of the first program, so it gets no pipe.
	start(t, env, "sh", "-c", "{ wineserver -p; wine cmd /c exit; } >/dev/null 2>&1").succeeds()
	defer func() { start(t, env, "wineserver", "-k").wait() }()
	windows := func(args ...string) *process { return start(t, env, wine, args...) }
	symindex := func(args ...string) *process {
		return windows(append(append([]string{exe}, args...), "--store", windowsPath(dir))...)
	}

	build, all := fixtureBuild(t)
	wantText(t, symindex("add", windowsPath(build)+`\w*\*.PDB`).succeeds(), "1 published")
	symindex("add", windowsPath(build)+`\*.absent`).exits(1)
	symindex("add", windowsPath(build)).succeeds()
	large := t.TempDir()
	key, old := writePDB(t, large, "large.pdb", 64<<20)
	symindex("add", windowsPath(large)).succeeds()

	// A service that cannot start says why in its log.
	name := "symindex-" + filepath.Base(filepath.Dir(dir))
	log := filepath.Join(prefix, "drive_c", "ProgramData", "symindex", name+".log")
	logged := func() string {
		text, _ := os.ReadFile(log) // it comes with the first line
		return string(text)
	}
	defer func() { _ = os.Remove(log) }()
	windows("sc", "create", name, "binpath=", windowsPath(exe)+" serve --listen 127.0.0.1:0").succeeds()
	windows("net", "start", name).wait()
	testenv.Eventually(t, "the refusal", func() bool { return strings.Contains(logged(), "--store needs a full path") })
	windows("sc", "delete", name).succeeds()

	windows("sc", "create", name+"2", "binpath=", windowsPath(exe)+" serve --listen 127.0.0.1:0 --cache-fresh 0s --store "+windowsPath(dir)).succeeds()
	defer func() { windows("sc", "delete", name+"2").wait() }()
	_ = os.Remove(log)
	log = strings.TrimSuffix(log, ".log") + "2.log"
	service := windows("net", "start", name+"2")
	service.succeeds()
	testenv.Eventually(t, "the service's address", func() bool { return servingLine.MatchString(logged()) })
	server := &server{service, servingLine.FindStringSubmatch(logged())[1], newClient(t)}
	server.wantFiles(all)

	download := testenv.Must(server.open(key))
	defer download.Body.Close()
	replacement := append(bytes.Clone(old), make([]byte, 4096)...)
	writeFile(t, filepath.Join(large, "large.pdb"), replacement)
	wantText(t, symindex("add", windowsPath(large), "--on-conflict", "overwrite").succeeds(), "replaced")
	server.wantFile(key, replacement)

	stop := windows("net", "stop", name+"2")
	testenv.Eventually(t, "the service to drain", func() bool { return strings.Contains(logged(), "draining") })
	if got := testenv.Must(io.ReadAll(download.Body)); !bytes.Equal(got, old) {
		t.Errorf("the download that was under way got %d bytes, and not the old file", len(got))
	}
	stop.succeeds()
	testenv.Eventually(t, "the port to close", func() bool { return server.get("healthz").err != nil })

	wantText(t, symindex("verify").succeeds(), "the store is sound")
	wantText(t, symindex("prune", "--keep-last", "1", "--trash", "0").succeeds(), "removed 3 publications")
	s := store{t: t, address: dir}
	s.wantSound()
	if n, _ := s.stored(); n != 1 {
		t.Errorf("%d files are left", n)
	}
}

func TestRealNuGetPushes(t *testing.T) {
	t.Parallel()
	nuget, s, dir := fromCI(t, "SYMINDEX_TEST_NUGET"), diskStore(t), t.TempDir()
	server := s.with("SYMINDEX_WRITE_TOKENS=" + writeToken).serve()
	pdb := readFile(t, testenv.Fixture("build/dotnet/Greeter.pdb"))
	for name, content := range map[string]string{
		"nuget.config":           `<configuration><packageSources><clear/><add key="symindex" value="` + server.url + `/v3/index.json"/></packageSources></configuration>`,
		"Greeter.nuspec":         `<package><metadata><id>Greeter</id><version>1.2.3</version><authors>symindex</authors><description>A test</description></metadata></package>`,
		"lib/net6.0/Greeter.pdb": string(pdb), "lib/net6.0/Greeter.dll": string(readFile(t, testenv.Fixture("build/dotnet/Greeter.dll"))),
	} {
		writeFile(t, filepath.Join(dir, name), []byte(content))
	}
	run := func(args ...string) *process {
		return startIn(t, dir, []string{"HOME=" + t.TempDir()}, testenv.Tool(t, "mono"), append(append([]string{nuget}, args...), "-ConfigFile", "nuget.config", "-NonInteractive")...)
	}
	run("pack", "Greeter.nuspec", "-Symbols", "-SymbolPackageFormat", "snupkg").succeeds()

	refused := run("push", "Greeter.1.2.3.snupkg", "-Source", "symindex", "-ApiKey", "mistyped")
	wantText(t, refused.exits(1)+refused.stderr.String(), "401")
	run("push", "Greeter.1.2.3.snupkg", "-Source", "symindex", "-ApiKey", writeToken).succeeds()
	server.wantFile(fixtureKey(t, "dotnet/Greeter.pdb"), pdb)
	if p := s.publications()[0]; p.Product != "Greeter" || p.Version != "1.2.3" {
		t.Errorf("got %+v", p)
	}
	wantText(t, run("push", "Greeter.1.2.3.nupkg", "-Source", "symindex", "-ApiKey", writeToken).succeeds(), "the package holds no symbols")

	writeFile(t, filepath.Join(dir, "lib/net6.0/Greeter.pdb"), append(pdb, 0, 0, 0, 0))
	run("pack", "Greeter.nuspec", "-Symbols", "-SymbolPackageFormat", "snupkg").succeeds()
	wantText(t, run("push", "Greeter.1.2.3.snupkg", "-Source", "symindex", "-ApiKey", writeToken).exits(1), "Greeter.pdb: conflict")
}

// The map and the checksums come from llvm-pdbutil, and the test applies the map itself.
func TestSourceLinkOfAnLLDLinkPDB(t *testing.T) {
	onBothStores(t, func(t *testing.T, s store) {
		dir, server := t.TempDir(), s.with("SYMINDEX_READ_TOKENS="+readToken).serve("--prefix", "/Symbols")
		writeFile(t, filepath.Join(dir, "Src", "Main.c"), []byte("#include \"C# é/util.h\"\nint main(void) { return util(); }\n"))
		writeFile(t, filepath.Join(dir, "Src", "C# é", "util.h"), []byte("static int util(void) { return 1; }\n"))
		writeFile(t, filepath.Join(dir, "link.json"), fmt.Appendf(nil, `{"documents": {"c:\\work\\*": "%s/api/v1/source/4f2a/*"}}`, server.url))
		tool(t, dir, "clang-19", "--target=x86_64-pc-windows-msvc", "-g", "-gcodeview", "-ffile-compilation-dir=.", "-c", "Src/Main.c", "-o", "app.obj")
		tool(t, dir, "lld-link-19", "/entry:main", "/subsystem:console", "/nodefaultlib", "/debug", `/pdbsourcepath:C:\Work`, "/pdbstream:sourcelink$1=link.json", "app.obj")
		s.add(dir, "--sources", dir, "--path-map", `C:\Work=`+dir, "--commit", "4f2a", "--strict")

		tool(t, dir, "llvm-pdbutil-19", "export", "--name", "--stream=sourcelink$1", "--out=exported.json", "app.pdb")
		rules := decode[struct{ Documents map[string]string }](t, string(readFile(t, dir, "exported.json"))).Documents
		listed := regexp.MustCompile(`\(MD5: (\w+)\) (.*)`).FindAllStringSubmatch(tool(t, dir, "llvm-pdbutil-19", "dump", "--files", "app.pdb"), -1)
		if len(listed) != 2 || len(rules) != 1 {
			t.Fatalf("files %q and rules %q", listed, rules)
		}
		for _, file := range listed {
			for pattern, address := range rules {
				prefix := strings.TrimSuffix(pattern, "*")
				if !strings.EqualFold(file[2][:len(prefix)], prefix) {
					t.Fatalf("%s is not below %s", file[2], prefix)
				}
				path := strings.TrimPrefix(strings.Replace(address, "*", strings.ReplaceAll(file[2][len(prefix):], `\`, "/"), 1), server.url+"/")
				server.wantStatus(path, http.StatusUnauthorized)
				if r := server.get(path, "Authorization", "Bearer "+readToken); fmt.Sprintf("%X", md5.Sum(r.body)) != file[1] {
					t.Errorf("%s: status %d and %q, want the MD5 %s", path, r.status, r.body, file[1])
				}
			}
		}
		s.run("check", filepath.Join(dir, "app.exe"), "--require", "sources", "--strict")
		server.asStore().with("SYMINDEX_TOKEN="+readToken).run("check", filepath.Join(dir, "app.exe"), "--require", "sources", "--strict")
	})
}

// .NET itself cannot be installed here. Mono maps its assemblies too, and a library called libcoreclr.so stands in for the runtime.
func TestCoreOfAManagedProcess(t *testing.T) {
	t.Parallel()
	s, dir, out := diskStore(t), t.TempDir(), t.TempDir()
	writeFile(t, filepath.Join(dir, "App.cs"), []byte(`class App {
	[System.Runtime.InteropServices.DllImport("./libcoreclr.so")] static extern void stop();
	static void Main() { stop(); }
}`))
	tool(t, dir, "mcs", "App.cs")
	image := testfiles.PE{Timestamp: 7, SizeOfImage: 0x2000, DirectoryCount: 16, Debug: []testfiles.DebugEntry{testfiles.PortableCodeView(uuid.UUID{1}, "Lib.pdb")}}
	writeFile(t, filepath.Join(dir, "Lib.dll"), image.Bytes())
	writeFile(t, filepath.Join(dir, "Lib.pdb"), testfiles.PortablePDB(uuid.UUID{1}))
	writeFile(t, filepath.Join(dir, "stop.c"), []byte(`#include <fcntl.h>
#include <signal.h>
#include <sys/mman.h>
void stop(void) { mmap(0, 1024, PROT_READ, MAP_PRIVATE, open("Lib.dll", O_RDONLY), 0); raise(SIGTRAP); }`))
	for i, name := range []string{"libcoreclr.so", "libmscordaccore.so", "libmscordbi.so"} {
		tool(t, dir, "gcc", "-g", "-shared", "-fPIC", fmt.Sprintf("-Wl,--build-id=0x%040d", i+1), "stop.c", "-o", name)
	}
	s.add(dir)
	tool(t, dir, "sh", "-c", `echo 0x3f >/proc/self/coredump_filter && exec "$0" -nx -batch -iex 'set debuginfod enabled off' -ex run -ex "gcore $1/core" --args mono App.exe`, testenv.Tool(t, "gdb"), out)

	type finding struct{ Path, What, Key string }
	findings := decode[struct{ Found, Missing []finding }](t, s.start("fetch", filepath.Join(out, "core"), "--out", out, "--json").exits(1))
	wantText(t, fmt.Sprint(findings.Found), "App.exe binary app.exe/", "Lib.dll portable PDB lib.pdb/01000000000000000000000000000000FFFFFFFF/lib.pdb",
		"DAC libmscordaccore.so/elf-buildid-coreclr-"+strings.Repeat("0", 39)+"1/", "libcoreclr.so DBI")
	wantText(t, fmt.Sprint(findings.Missing), "mscorlib.dll binary mscorlib.dll/")
	readFile(t, out, "sysroot", dir, "libmscordaccore.so")
}
