package front

import (
	"bufio"
	"bytes"
	"math/rand/v2"
	"net/http"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// Requests of gdb, LLVM, symsrv and curl, in outline.
var plainRequests = []string{
	"GET /buildid/00ff/source/%2Fsrc/a%20b.c HTTP/1.1\r\nHost: 127.0.0.1:8080\r\nUser-Agent: elfutils/0.188,Linux/x86_64\r\nAccept: */*\r\nAccept-Encoding: deflate, gzip\r\n\r\n",
	"GET //a.pdb/1/../a+.pdb?x=%zz#y HTTP/1.1\r\nhost:[::1]\r\nConnection: Keep-Alive\r\nrange:  bytes=1- \r\nEmpty:\r\n\r\n",
	"HEAD /größe HTTP/1.1\r\nConnection: close\r\nHost: a\r\n\r\nGET /next",
}

// agrees checks that net/http reads what we take exactly as we do, to the same end.
func agrees(t *testing.T, data []byte) (taken bool) {
	var got http.Request
	length := new(parser).parse(data, &got)
	if length == 0 {
		return false
	}
	if got.URL.RawPath == "" && strings.Contains(got.URL.Path, "%") {
		// The one difference: net/http wants a bare "%" escaped.
		escaped := strings.ReplaceAll(got.URL.Path, "%", "%25")
		data = bytes.Replace(data, []byte(got.URL.Path), []byte(escaped), 1)
		length += len(escaped) - len(got.URL.Path)
	}
	source := bytes.NewReader(data)
	reader := bufio.NewReader(source)
	want, err := http.ReadRequest(reader)
	if err != nil {
		t.Fatalf("%q: taken, but net/http says: %v", data, err)
	}
	type facts struct {
		Method, Host, Path, Query string
		Header                    http.Header
		Close, Bodiless           bool
		Length                    int
	}
	of := func(r *http.Request, length int) facts {
		return facts{r.Method, r.Host, r.URL.Path, r.URL.RawQuery, r.Header, r.Close, r.Body == http.NoBody, length}
	}
	if diff := cmp.Diff(of(want, len(data)-source.Len()-reader.Buffered()), of(&got, length)); diff != "" {
		t.Fatalf("%q:\n%s", data, diff)
	}
	return true
}

func TestParserAgreesWithNetHTTP(t *testing.T) {
	pieces := []string{"\r\n", "\n", "\r", " ", "\t", ":", "%", "?", "\x00", "\xff", "\r\n\r\n", "\r\nHost: b", "\r\nContent-Length: 3", "\r\ntransfer-encoding: chunked", "\r\nConnection: a, close", ""}
	random := rand.New(rand.NewPCG(7, 7))
	for _, request := range plainRequests {
		if !agrees(t, []byte(request)) {
			t.Errorf("%q is left to net/http", request)
		}
		for range 5000 {
			at := random.IntN(len(request) - 1)
			agrees(t, []byte(request[:at]+pieces[random.IntN(len(pieces))]+request[at+random.IntN(2):]))
		}
	}
}

func FuzzParser(f *testing.F) {
	for _, request := range plainRequests {
		f.Add([]byte(request))
	}
	f.Fuzz(func(t *testing.T, data []byte) { agrees(t, data) })
}
