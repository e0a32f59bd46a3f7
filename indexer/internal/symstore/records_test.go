package symstore

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

func TestLabels(t *testing.T) {
	for text, want := range map[string]string{
		`"a, b","1","c, d",`:            "a, b|1|c, d",
		`"p","1","the "final" build",`:  `p|1|the "final" build`,
		`"5" disk","1","say "a", "b"",`: `5" disk|1|say "a", "b"`,
		`"p","1","escaped ""quotes""",`: `p|1|escaped "quotes"`,
		`"p","1","c",""`:                "p|1|c",
		`"p","1","a line break follows`: "p|1|a line break follows",
		`p,1,unquoted, with "a" comma,`: `p|1|unquoted, with "a" comma`,
		`"p", "1", "c",,`:               "p|1|c",
		`p`:                             "p||",
		``:                              "||",
	} {
		if product, version, comment := parseLabels(text); product+"|"+version+"|"+comment != want {
			t.Errorf("%s: got %q, %q, %q", text, product, version, comment)
		}
	}
}

func TestEncodings(t *testing.T) {
	for _, e := range []encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM, charmap.Windows1252,
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
	} {
		for _, end := range []string{"\n", "\r\n", "\r"} {
			encode := func(lines ...string) string {
				text, err := e.NewEncoder().String(strings.Join(lines, end) + end)
				must(t, err)
				return text
			}
			expect(t, treeOf(t, "ü/1/ü", "", "000Admin/0000000001", encode(`"Ü\1","x"`),
				"000Admin/server.txt", encode(`0000000001,add,file,12/31/05,23:59:58,"Büro™","1","€",`, "", "bad")),
				"ü/1/ü", "0000000001 2005-12-31T23:59:58Z Büro™|1|€ [ü/1/ü]", "problem 000Admin/server.txt:3: …expected")
		}
	}
}

func TestRandomRecords(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	label := func() (text string) {
		for range random.IntN(6) {
			text += []string{"a", " ", ",", `\`, "é", `x"y`}[random.IntN(6)]
		}
		return text
	}
	for range 2000 {
		when, product, version, comment := time.Unix(random.Int64N(3e9), 0).UTC(), label(), label(), label()
		layout := []string{"01/02/2006,15:04:05", "01/02/06,15:04:05"}[random.IntN(2)]
		line := fmt.Sprintf(`0000000007,add,file,%s,"%s","%s","%s",`, when.Format(layout), product, version, comment)
		got, err := parseRecord(line)
		if err != nil || !got.Time.Equal(when) || got.Product != product || got.Version != version || got.Comment != comment {
			t.Fatalf("%s: got %+v, %v", line, got, err)
		}
	}
}

func FuzzAdmin(f *testing.F) {
	f.Add("0000000001,add,file,09/06/2016,10:34:19,\"p\",\"v\",\"c\",\r\n2,del,3", `"a\1","x"`)
	f.Add("1,add,ptr,10/09/99,00:08:32,p,v,c,", "ab\\abc\\1,x\nb\\2,y")
	f.Fuzz(func(t *testing.T, log, additions string) {
		tree, err := Read(t.Context(), treeOf(t, "000Admin/server.txt", log, "000Admin/0000000001", additions, "a/1/a", ""))
		must(t, err)
		files := map[string]bool{}
		for _, file := range tree.Files {
			files[file.Key.String()] = true
		}
		for _, x := range tree.Transactions {
			for _, key := range x.Keys {
				if !files[key.String()] {
					t.Fatalf("%v is in a transaction but not in Files", key)
				}
			}
		}
	})
}
