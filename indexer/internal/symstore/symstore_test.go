package symstore

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/symindex/symindex/binformats/cab"
	"github.com/symindex/symindex/internal/test/testenv"
)

var must = testenv.Check

// treeOf writes paths and contents, in turn.
func treeOf(t testing.TB, pairs ...string) string {
	dir := testenv.TempDir(t)
	for ; len(pairs) > 0; pairs = pairs[2:] {
		path := filepath.Join(dir, pairs[0])
		must(t, os.MkdirAll(filepath.Dir(path), 0o755))
		must(t, os.WriteFile(path, []byte(pairs[1]), 0o644))
	}
	return dir
}

// expect compares a line for each part of the tree. In want, … stands for any text.
func expect(t *testing.T, dir string, want ...string) {
	t.Helper()
	tree, err := Read(t.Context(), dir)
	must(t, err)
	short := func(text string) string {
		return filepath.ToSlash(strings.ReplaceAll(text, dir+string(filepath.Separator), ""))
	}
	var got []string
	for _, f := range tree.Files {
		line := f.Key.String()
		switch {
		case f.Err != nil:
			line += " fails: " + f.Err.Error()
		case f.Cabinet:
			line += " in cabinet " + short(f.Path)
		case short(f.Path) != line:
			line += " at " + short(f.Path)
		}
		got = append(got, line)
	}
	for _, x := range tree.Transactions {
		got = append(got, fmt.Sprintf("%s %s %s|%s|%s %v", x.ID, x.Time.Format(time.RFC3339), x.Product, x.Version, x.Comment, x.Keys))
	}
	for _, path := range tree.Others {
		got = append(got, "other "+short(path))
	}
	for _, err := range tree.Problems {
		got = append(got, "problem "+short(err.Error()))
	}
	for i := range min(len(got), len(want)) {
		if start, words, ok := strings.Cut(want[i], "…"); ok && strings.HasPrefix(got[i], start) && strings.Contains(got[i], words) {
			got[i] = want[i]
		}
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func TestCorpus(t *testing.T) {
	const (
		bigage = "bigage.pdb/C9A61DDDD7E44353A668E39AC614A7EAa/bigage.pdb"
		dll    = "dummylib.dll/5617D5638000/dummylib.dll"
		dllPDB = "dummylib.pdb/86808261E6FD4CC29DC8D3CEC6FC84AF1/dummylib.pdb"
		exe    = "dummyprog.exe/5617D4FE8000/dummyprog.exe"
		exePDB = "dummyprog.pdb/F6301B4562FE4B4DB691192733ECE6B71/dummyprog.pdb"
	)
	expect(t, testenv.Corpus(t, "symstore-tree"), bigage, dll, dllPDB, exe, exePDB,
		"0000000001 2016-09-06T10:34:19Z dummyprod|| ["+bigage+" "+exePDB+"]",
		"0000000002 2016-09-06T10:45:51Z dummylib|| ["+dllPDB+"]",
		"0000000003 2016-09-06T10:57:50Z peprods|1.0.1| ["+dll+" "+exe+"]")
}

func TestIs(t *testing.T) {
	for paths, want := range map[string]bool{
		"000ADMIN/lastid.txt": true, "pingme.txt a.pdb/1/a.pd_": true, "Index2.txt ap/app.pdb/1/file.ptr": true,
		"000Admin": false, "pingme.txt": false, "index2.txt docs/v1/readme": false, "a.pdb/1/a.pdb": false,
	} {
		if got := Is(treeOf(t, strings.Split(strings.ReplaceAll(paths, " ", "  ")+" ", " ")...)); got != want {
			t.Errorf("Is(%s) = %v", paths, got)
		}
	}
}

func TestLayouts(t *testing.T) {
	expect(t, treeOf(t,
		"index2.txt", "", "AP/App.pdb/1A/APP.PDB", "", "AP/App.pdb/1A/app.pd_", cab.Magic, "AP/App.pdb/1A/refs.ptr", "",
		"AP/App.pdb/1A/app.sym", "", "AP/App.pdb/1A/msfz0/app.pdb", "", "AP/App.pdb/1A/app.pdb.bak", "",
		"ab/ab12/ab", "", "b.dll/2/B.DL_", cab.Magic, "b.dll/2/file.ptr", "MSG: unused", "c.so/3/c.so_", "PK\x03\x04",
		"d.pdb/4/d.pd_", "SZDD", "e.pdb/5/e.pd_", "", "notes/old/deep/x.txt", "", "readme.txt", ""),
		"ab/ab12/ab",
		"App.pdb/1A/APP.PDB at AP/App.pdb/1A/APP.PDB",
		"App.pdb/1A/app.sym at AP/App.pdb/1A/app.sym",
		"App.pdb/1A/msfz0/app.pdb at AP/App.pdb/1A/msfz0/app.pdb",
		"b.dll/2/b.dll in cabinet b.dll/2/B.DL_",
		"c.so/3/c.so in cabinet c.so/3/c.so_",
		"d.pdb/4/d.pdb fails: …SZDD",
		"e.pdb/5/e.pdb fails: …not a cabinet",
		"other AP/App.pdb/1A/app.pdb.bak", "other notes/old/deep/x.txt", "other readme.txt")
}

func TestPointers(t *testing.T) {
	share := filepath.ToSlash(treeOf(t, "Build/a", "", "Build/b.pd_", cab.Magic))
	expect(t, treeOf(t,
		"a/1/file.ptr", "PATH:"+share+"/Build/a\r\n", "a/2/FILE.PTR", share+`\Build\a`, "a/3/file.ptr", `..\..\kept`, "kept", "",
		"a/4/file.ptr", "MSG: ask the release team", "a/5/file.ptr", `PATH:Q:\nowhere\a`, "a/6/file.ptr", "", "a/7/file.ptr", share,
		"b.pdb/1/file.ptr", share+"/Build/b.pdb"),
		"a/1/a at "+share+"/Build/a", "a/2/a at "+share+"/Build/a", "a/3/a at kept",
		"a/4/a fails: …ask the release team", `a/5/a fails: …Q:\nowhere\a`, "a/6/a fails: …empty", "a/7/a fails: …not a file",
		"b.pdb/1/b.pdb in cabinet "+share+"/Build/b.pd_", "other kept")
}

func TestCaseSensitiveDisk(t *testing.T) {
	if runtime.GOOS != "linux" {
		testenv.SkipUnderWine(t, "it shows Linux's folders without their letter case, as Windows would")
		t.Skip("needs a disk that keeps case apart and takes any bytes as a name")
	}
	expect(t, treeOf(t,
		"000admin/SERVER.TXT", "1,add,file,1/2/2020,03:04:05,p", "000admin/0000000001", "\"a.PDB\\ff\",\"x\"\n\"\xc9\\1\",\"x\"",
		"A.pdb/FF/A.pdb", "1", "a.pdb/ff/a.pdb", "2", "b/1/file.ptr", `..\..\SHARE\B`, "Share/b", "", "\xe9/1/\xe9", ""),
		"A.pdb/FF/A.pdb", "a.pdb/ff/a.pdb", "b/1/b at Share/b", "é/1/é at \xe9/1/\xe9",
		"0000000001 2020-01-02T03:04:05Z p|| [A.pdb/FF/A.pdb é/1/é]", "other Share/b")
}

func TestTransactions(t *testing.T) {
	const (
		first  = "0000000001,add,ptr,10/09/99,00:08:32,Old,x86 fre,From \\\\builds,\r\n"
		second = "0000000002,add,file,01/02/2020,10:00:00,\"deleted\",\"\",\"\",\r\n"
		rest   = "0000000004,add,file,03/04/2021,10:00:00,\"by refs\",\"\",\"\",\r\n" +
			"not a record\r\n" +
			"0000000005,add,file,31/12/2021,10:00:00,\"day first\",\"\",\"\",\r\n" +
			"0000000006,add,file,05/06/2021,10:00:00,\"lost\",\"\",\"\",\r\n"
	)
	files := []string{
		"000Admin/0000000001", "a,b.pdb\\1,\\\\builds\\a,b.pdb\r\n\"gone.pdb\\2\",\"x\"\r\n\"..\\3\",\"x\"\r\n\"A,B.pdb\\1\",\"again\"\r\n",
		"000Admin/0000000002", `"removed.pdb\1","x"`,
		"a,b.pdb/1/a,b.pdb", "", "a,b.pdb/1/refs.ptr", "0000000001,ptr,x\r\n0000000004,file,\"x\",pri,,N,,",
	}
	for log, text := range map[string]string{"server.txt": first + "\r\n\r\n" + rest, "history.txt": first + second + "0000000003,del,0000000002\r\n" + rest} {
		expect(t, treeOf(t, append([]string{"000Admin/history.txt", second, "000Admin/" + log, text}, files...)...),
			"a,b.pdb/1/a,b.pdb", "gone.pdb/2/gone.pdb fails: …transaction 0000000001",
			`0000000001 1999-10-09T00:08:32Z Old|x86 fre|From \\builds [a,b.pdb/1/a,b.pdb gone.pdb/2/gone.pdb]`,
			"0000000004 2021-03-04T10:00:00Z by refs|| [a,b.pdb/1/a,b.pdb]",
			"problem 000Admin/"+log+":5: …expected ID", "problem 000Admin/"+log+":6: …MM/DD/YYYY",
			"problem 000Admin/0000000001:3: …invalid key", "problem 000Admin/"+log+": …0000000006 has no file")
	}
	expect(t, treeOf(t, "000Admin/lastid.txt", "1"), "problem 000Admin …neither server.txt nor history.txt")
}

func TestReadFails(t *testing.T) {
	if _, err := Read(t.Context(), filepath.Join(testenv.TempDir(t), "gone")); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("a missing folder: %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Read(ctx, treeOf(t, "a/1/a", "")); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: %v", err)
	}
}
