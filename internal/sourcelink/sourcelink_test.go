package sourcelink

import (
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/symindex/symindex/internal/test/testenv"
)

const rules = `{"documents": {"C:\\w\\*": "http://a/*", "C:\\w\\lib\\*": "http://b/x?p=*&v=1", "C:\\w\\lib\\one.c": "http://c/1"}}`

func TestTheMostSpecificRuleApplies(t *testing.T) {
	m := testenv.Must(Parse([]byte("\ufeff"+rules), []byte(`{"documents": {"/_/*": "http://d/*"}}`)))
	for path, want := range map[string]string{
		`c:\W\src\C# é.cs`: "http://a/src/C%23%20%C3%A9.cs", `C:\w\lib\two.c`: "http://b/x?p=two.c&v=1", `C:\w\lib\ONE.c`: "http://c/1",
		`C:\w\lib\one.cc`: "http://b/x?p=one.cc&v=1", "/_/a.cs": "http://d/a.cs", `C:\work\a.c`: "", "C:/w/a.c": "",
	} {
		if got := m.URL(path); got != want {
			t.Errorf("%s: got %q, want %q", path, got, want)
		}
	}
}

func TestInvalidMaps(t *testing.T) {
	for _, rule := range []string{`"a*": "u"`, `"a": "u*"`, `"a*b": "u*"`, `"a*": "**"`, `"a*": 1`} {
		if _, err := Parse([]byte(`{"documents": {` + rule + `}}`)); err == nil {
			t.Errorf("%s passed", rule)
		}
	}
}

func survivesTheURL(t *testing.T, path string) {
	m := testenv.Must(Parse([]byte(`{"documents": {"/r/*": "https://host/prefix/api/v1/source/abc/*"}}`)))
	got, ok := TargetOf(m.URL("/r/" + path))
	if want := (Target{"host/prefix", "abc", strings.ReplaceAll(path, `\`, "/")}); got != want || ok != (path != "") {
		t.Errorf("%q gives %+v", path, got)
	}
}

func TestAnyPathSurvivesTheURL(t *testing.T) {
	random, letters := rand.New(rand.NewPCG(1, 2)), []rune(`a/\%#?+* .é`)
	for range 2000 {
		var path strings.Builder
		for range random.IntN(8) {
			path.WriteRune(letters[random.IntN(len(letters))])
		}
		survivesTheURL(t, path.String())
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(rules), `C:\w\a.c`)
	f.Fuzz(func(t *testing.T, document []byte, path string) {
		m, _ := Parse(document)
		TargetOf(m.URL(path))
		survivesTheURL(t, path)
	})
}
