package e2e

import (
	"bytes"
	"fmt"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/symindex/symindex/internal/test/testenv"
)

const dotnetLibrarySource = "public static class Boom { public static void Now() => throw new System.Exception(); }\n"

// A dotnetCheckout holds a program App, which crashes in its library Lib.
type dotnetCheckout struct {
	t        *testing.T
	dir, sdk string
	env      []string
}

// newDotnetCheckout leaves the SDK no package source and no reason to use the network.
func newDotnetCheckout(t *testing.T) dotnetCheckout {
	c := dotnetCheckout{t: t, dir: t.TempDir(), sdk: filepath.Dir(testenv.Must(filepath.EvalSymlinks(testenv.Tool(t, "dotnet"))))}
	c.env = []string{
		"HOME=" + t.TempDir(), "DOTNET_ROOT=" + c.sdk, "DOTNET_NOLOGO=1", "DOTNET_CLI_TELEMETRY_OPTOUT=1",
		"DOTNET_CLI_WORKLOAD_UPDATE_NOTIFY_DISABLE=1", "DOTNET_GENERATE_ASPNET_CERTIFICATE=false",
		"DOTNET_SYSTEM_GLOBALIZATION_INVARIANT=1", "DOTNET_LTTNG=0", "MSBUILDDISABLENODEREUSE=1", "UseSharedCompilation=false",
	}
	const project = `<Project Sdk="Microsoft.NET.Sdk"><PropertyGroup>
		<TargetFramework>net$(BundledNETCoreAppTargetFrameworkVersion)</TargetFramework></PropertyGroup>%s</Project>`
	c.write("nuget.config", `<configuration><packageSources><clear/></packageSources></configuration>`)
	c.write("Lib/Lib.csproj", fmt.Sprintf(project, ""))
	c.write("Lib/Boom.cs", dotnetLibrarySource)
	c.write("App/App.csproj", fmt.Sprintf(project, `<PropertyGroup><OutputType>Exe</OutputType></PropertyGroup>
		<ItemGroup><ProjectReference Include="../Lib/Lib.csproj"/></ItemGroup>`))
	c.write("App/Program.cs", "Boom.Now();\n")
	return c
}

func (c dotnetCheckout) write(name, text string) {
	writeFile(c.t, filepath.Join(c.dir, name), []byte(text))
}

func (c dotnetCheckout) dotnet(args ...string) *process {
	c.t.Helper()
	return startIn(c.t, c.dir, c.env, filepath.Join(c.sdk, "dotnet"), args...)
}

// crash returns the core that createdump writes of a program. Kind 1 is its smallest, and 4 its fullest.
func (c dotnetCheckout) crash(program string, kind int) (core string) {
	core = filepath.Join(c.t.TempDir(), "core")
	env := append([]string{"DOTNET_DbgEnableMiniDump=1", fmt.Sprint("DOTNET_DbgMiniDumpType=", kind), "DOTNET_DbgMiniDumpName=" + core}, c.env...)
	start(c.t, env, program).wait()
	return core
}

// The project's settings are those that the manual gives.
func TestSourceLinkOfTheDotnetSDK(t *testing.T) {
	t.Parallel()
	c, s := newDotnetCheckout(t), diskStore(t)
	server, out := s.serve(), t.TempDir()
	settings := regexp.MustCompile("(?s)```xml\n(.*?)```").FindSubmatch(readFile(t, "../docs/sources.md"))[1]
	c.write("Directory.Build.props", "<Project>"+string(settings)+"</Project>")
	c.write("sourcelink.json", `{"documents": {"/_/*": "`+server.url+`/api/v1/source/4f2a/*"}}`)
	// The SDK takes the root that it calls /_/ from git.
	tool(t, c.dir, "git", "init", "--quiet")
	tool(t, c.dir, "git", "add", ".")
	tool(t, c.dir, "git", "-c", "user.name=test", "-c", "user.email=test@example.com", "commit", "--quiet", "--no-gpg-sign", "-m", "Test")
	c.dotnet("build", "Lib", "--output", out, "-p:ContinuousIntegrationBuild=true").succeeds()

	s.add(out)
	server.asStore().start("check", out, "--require", "sources").exits(1)
	s.add(out, "--sources", c.dir, "--path-map", "/_="+c.dir, "--commit", "4f2a", "--strict")
	server.wantFile("api/v1/source/4f2a/Lib/Boom.cs", []byte(dotnetLibrarySource))
	s.run("check", out, "--require", "sources", "--strict")
}

func TestDotnetNuGetPushes(t *testing.T) {
	t.Parallel()
	c, s := newDotnetCheckout(t), diskStore(t)
	server := s.with("SYMINDEX_WRITE_TOKENS=" + writeToken).serve()
	c.dotnet("pack", "Lib", "--output", ".", "-p:OutDir=out/", "-p:IncludeSymbols=true", "-p:SymbolPackageFormat=snupkg").succeeds()
	push := func(token string) *process {
		return c.dotnet("nuget", "push", "Lib.1.0.0.snupkg", "--source", server.url+"/v3/index.json", "--api-key", token, "--allow-insecure-connections")
	}
	wantText(t, push("mistyped").exits(1), "a write token is needed")
	library := filepath.Join(c.dir, "Lib/out/Lib.dll")
	s.start("check", library).exits(1)
	push(writeToken).succeeds()
	s.run("check", library, "--require", "lines")
}

func TestCoresOfTheDotnetRuntime(t *testing.T) {
	t.Parallel()
	if runtime.GOOS != "linux" {
		t.Skip("only on Linux does createdump write ELF cores")
	}
	c, s := newDotnetCheckout(t), diskStore(t)
	build, single := t.TempDir(), t.TempDir()
	// The analyzer is a package, and there is no source to get it from.
	c.dotnet("publish", "App", "--output", single, "-p:OutDir="+build+"/", "--self-contained", "false",
		"-p:PublishSingleFile=true", "-p:EnableSingleFileAnalyzer=false").succeeds()
	runtimes := filepath.Join(c.sdk, "shared/Microsoft.NETCore.App")
	s.add(build, runtimes)

	for _, program := range []string{filepath.Join(build, "App"), filepath.Join(single, "App")} {
		for _, kind := range []int{1, 2, 4} {
			out := t.TempDir()
			fetch := s.start("fetch", c.crash(program, kind), "--out", out)
			wantNoText(t, fetch.exits(1)+fetch.stderr.String(), "not in the core") // the runtime's own symbols are missing
			for _, name := range []string{"App.dll", "App.pdb", "Lib.dll", "Lib.pdb"} {
				wantFetched(t, out, filepath.Join(build, name))
			}
			for _, name := range []string{"System.Private.CoreLib.dll", "libcoreclr.so", "libhostpolicy.so", "libmscordaccore.so", "libmscordbi.so"} {
				wantFetched(t, out, filepath.Join(runtimes, "*", name))
			}
		}
	}
}

// wantFetched demands that a folder has, at name/id/name, one of the files that match a pattern.
func wantFetched(t *testing.T, out, pattern string) {
	t.Helper()
	name := strings.ToLower(filepath.Base(pattern))
	for _, fetched := range testenv.Must(filepath.Glob(filepath.Join(out, name, "*", name))) {
		for _, original := range testenv.Must(filepath.Glob(pattern)) {
			if bytes.Equal(readFile(t, fetched), readFile(t, original)) {
				return
			}
		}
	}
	t.Errorf("%s was not fetched", pattern)
}
