//go:build linux

package e2e

import (
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/symindex/symindex/internal/test/testenv"
	"github.com/symindex/symindex/internal/test/testfiles"
)

// A recipe is a section of docs/recipes.md, with a folder and a server in which its commands run as written.
type recipe struct {
	t      *testing.T
	dir    string
	env    []string
	blocks []string
}

func startRecipe(t *testing.T, heading string) *recipe {
	t.Parallel()
	r := &recipe{t: t, dir: t.TempDir()}
	_, section, _ := strings.Cut(string(readFile(t, "..", "docs", "recipes.md")), "\n## "+heading+"\n")
	section, _, _ = strings.Cut(section, "\n## ")
	for _, block := range regexp.MustCompile("(?s)```(?:sh|nginx)\n(.*?)```").FindAllStringSubmatch(section, -1) {
		r.blocks = append(r.blocks, block[1])
	}
	t.Cleanup(func() {
		if len(r.blocks) > 0 && !t.Failed() && !t.Skipped() {
			t.Errorf("not run: %q", r.blocks)
		}
	})
	// Debian has LLVM's tools under their plain names in a folder of their own.
	llvm := filepath.Dir(testenv.Must(filepath.EvalSymlinks(testenv.Tool(t, "llvm-symbolizer-19"))))
	url := diskStore(t).with("SYMINDEX_WRITE_TOKENS=" + writeToken).serve().url
	path := strings.Join([]string{filepath.Dir(binary), filepath.Join(r.dir, "installed"), llvm, os.Getenv("PATH")}, ":")
	r.env = append(debuginfodEnv(t, url), "PATH="+path, "SYMINDEX_STORE="+url, "SYMINDEX_TOKEN="+writeToken)
	writeFile(t, filepath.Join(r.dir, "app.c"), []byte(programText))
	writeFile(t, filepath.Join(r.dir, "ledger.h"), []byte(headerText))
	return r
}

func (r *recipe) shell(script string) string {
	r.t.Helper()
	return startIn(r.t, r.dir, r.env, "bash", "-euo", "pipefail", "-c", script).succeeds()
}

// set gives a variable what a script prints.
func (r *recipe) set(name, script string) string {
	r.t.Helper()
	value := strings.TrimSpace(r.shell(script))
	r.env = append(r.env, name+"="+value)
	return value
}

func (r *recipe) next() (block string) {
	block, r.blocks = r.blocks[0], r.blocks[1:]
	return block
}

func (r *recipe) buildForLinux() (id, address string) {
	r.shell("mkdir build dist; gcc -g -Wl,--build-id app.c -o build/app; strip build/app -o dist/app")
	return r.set("BUILD_ID", "readelf -n dist/app | awk '/Build ID/ { print $3 }'"), r.set("ADDRESS", `nm build/app | awk '/settle_account/ { print "0x" $1 }'`)
}

func TestRecipeForAnAddress(t *testing.T) {
	r := startRecipe(t, "From an address to a source line")
	r.buildForLinux()
	wantText(t, r.shell(r.next()), "settle_account", "app.c:3")
	r.shell("rm -r build dist")
	wantText(t, r.shell(r.next()), "1.4.2", "app.c:3")
}

func TestRecipeForAMinidump(t *testing.T) {
	r := startRecipe(t, "From a minidump to a stack trace")
	testenv.Tool(t, "minidump_stackwalk")
	id, address := r.buildForLinux()
	writeFile(t, filepath.Join(r.dir, "crash.dmp"), testfiles.Minidump("/usr/bin/app", id, testenv.Must(strconv.ParseUint(address, 0, 64))))
	r.shell(r.next() + "rm -r build")
	wantText(t, r.shell(r.next()), "app!settle_account [app.c : 3")
}

func TestRecipeForMacOS(t *testing.T) {
	r := startRecipe(t, "macOS")
	r.shell(`app=App.xcarchive/Products/Applications/App.app/Contents/MacOS/App
		mkdir -p "$(dirname $app)" App.xcarchive/dSYMs
		clang --target=arm64-apple-macos12 -g -c app.c
		ld64.lld -arch arm64 -platform_version macos 12.0 12.0 app.o -o $app
		dsymutil $app -o App.xcarchive/dSYMs/App.app.dSYM
		llvm-strip $app`)
	r.set("UUID", "llvm-dwarfdump --uuid App.xcarchive/dSYMs/App.app.dSYM | awk '{ print $2 }'")
	r.set("ADDRESS", `llvm-nm App.xcarchive/dSYMs/*/Contents/Resources/DWARF/App | awk '/settle_account/ { print "0x" $1 }'`)
	r.shell(r.next() + "rm -r App.xcarchive app.*")
	wantText(t, r.shell(r.next()), "settle_account", "app.c:3")
	wantText(t, r.shell("cat syms/sources/$PWD/app.c"), "the ledger is null")
}

func TestRecipeForAndroid(t *testing.T) {
	r := startRecipe(t, "Android")
	r.shell(`out=$PWD/app/build/outputs
		mkdir -p lib/arm64-v8a arm64-v8a "$out"/{apk,native-debug-symbols}/release
		clang --target=aarch64-linux-android21 -g -fPIC -shared -nostdlib -fuse-ld=lld -Wl,--build-id=sha1 app.c -o full.so
		llvm-strip --strip-unneeded full.so -o lib/arm64-v8a/libapp.so
		llvm-objcopy --only-keep-debug full.so arm64-v8a/libapp.so.dbg
		zip -qr "$out/apk/release/app-release.apk" lib
		zip -qr "$out/native-debug-symbols/release/native-debug-symbols.zip" arm64-v8a`)
	r.set("BUILD_ID", "readelf -n full.so | awk '/Build ID/ { print $3 }'")
	r.set("PC", "llvm-nm full.so | awk '/settle_account/ { print $1 }'")
	r.shell(r.next())
	wantText(t, r.shell(r.next()), "settle_account", "app.c:3")
}

func TestRecipeForRPM(t *testing.T) {
	r := startRecipe(t, "RPM")
	testenv.Tool(t, "rpmbuild")
	testenv.Tool(t, "cpio")
	testenv.Tool(t, "gdb")
	writeFile(t, filepath.Join(r.dir, "app.spec"), []byte(strings.NewReplacer("Name: ledger", "Name: app", "Version: 1", "Version: 1.4.2").Replace(rpmSpec)))
	r.shell(`mkdir SOURCES installed; mv app.c ledger.h SOURCES
		rpmbuild --define "_topdir $PWD" --noclean -bb app.spec
		cp BUILDROOT/*/usr/bin/app installed; rm -r BUILD BUILDROOT SOURCES`)
	r.shell(r.next())
	wantText(t, r.shell(r.next()), "the ledger is null")
}

func TestRecipeForNginx(t *testing.T) {
	r := startRecipe(t, "Behind nginx")
	nginx := testenv.Tool(t, "nginx")
	serve := strings.Replace(r.next(), "/srv/symbols", "symbols", 1)
	behind := startIn(t, r.dir, append(r.env, "SYMINDEX_LISTEN=127.0.0.1:0", "SYMINDEX_WRITE_TOKENS="+writeToken), "bash", "-c", "exec "+serve)
	address := regexp.MustCompile(`127\.0\.0\.1:\d+`)
	behind.await("the server's address", func() bool { return address.MatchString(behind.stdout.String()) })

	listener := testenv.Must(net.Listen("tcp", "127.0.0.1:0"))
	site := listener.Addr().String()
	check(t, listener.Close())
	location := strings.Replace(r.next(), "127.0.0.1:8080", address.FindString(behind.stdout.String()), 1)
	var temporary string
	for _, kind := range []string{"client_body", "proxy", "fastcgi", "uwsgi", "scgi"} {
		temporary += kind + "_temp_path temp; "
	}
	writeFile(t, filepath.Join(r.dir, "nginx.conf"), fmt.Appendf(nil,
		"daemon off; master_process off; pid pid; events {} http { access_log off; %s server { listen %s; %s } }", temporary, site, location))
	front := &server{start(t, nil, nginx, "-p", r.dir, "-e", "stderr", "-c", "nginx.conf"), "http://" + site + "/symbols", newClient(t)}
	front.await("nginx", func() bool { return readReply(front.open("healthz")).status == http.StatusOK })

	key, content := front.asStore().with("SYMINDEX_TOKEN="+writeToken).addPDB("large.pdb", 20<<20)
	front.wantFile(key, content)
	wantText(t, string(front.get("").body), "DEBUGINFOD_URLS="+front.url+" ")
	front.asStore().with("SYMINDEX_TOKEN="+writeToken).publishProgram().wantResolvedByGDB(t, debuginfodEnv(t, front.url))
}
