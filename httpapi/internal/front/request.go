package front

import (
	"bytes"
	"net/http"
	"net/textproto"
	"net/url"
	"strings"
)

// A parser reads plain requests. Each one reuses the URL and the header map of
// the last, which a handler must not keep after it returns.
type parser struct {
	url    url.URL
	header http.Header
	values []string
}

// parse fills in a request and returns its length, or zero if data does not
// start with a whole plain one: HTTP/1.1, GET or HEAD, no body, strictly formed.
// It refuses nothing: all that it does not take, net/http judges.
func (p *parser) parse(data []byte, r *http.Request) int {
	if !bytes.HasPrefix(data, []byte("GET /")) && !bytes.HasPrefix(data, []byte("HEAD /")) {
		return 0
	}
	end := bytes.Index(data, []byte("\r\n\r\n"))
	if end < 0 {
		return 0
	}
	line, fields, _ := strings.Cut(string(data[:end]), "\r\n")
	line, ok := strings.CutSuffix(line, " HTTP/1.1")
	r.Method, r.RequestURI, _ = strings.Cut(line, " ")
	if !ok || !p.parseTarget(r.RequestURI) || !p.parseFields(fields, r) {
		return 0
	}
	r.Proto, r.ProtoMajor, r.ProtoMinor = "HTTP/1.1", 1, 1
	r.URL, r.Header, r.Body = &p.url, p.header, http.NoBody
	return end + 4
}

func (p *parser) parseTarget(target string) bool {
	if !targetBytes.has(target) {
		return false
	}
	p.url = url.URL{}
	p.url.Path, p.url.RawQuery, _ = strings.Cut(target, "?")
	if strings.Contains(p.url.Path, "%") {
		// A "%" that escapes nothing is meant as it stands: LLVM sends source paths so.
		if decoded, err := url.PathUnescape(p.url.Path); err == nil {
			p.url.Path, p.url.RawPath = decoded, p.url.Path
		}
	}
	return true
}

func (p *parser) parseFields(fields string, r *http.Request) bool {
	if p.header == nil {
		p.header = http.Header{}
	}
	clear(p.header)
	p.values = p.values[:0]
	for more := true; more; {
		var field string
		field, fields, more = strings.Cut(fields, "\r\n")
		name, value, ok := strings.Cut(field, ":")
		if value = strings.Trim(value, " "); !ok || name == "" || !nameBytes.has(name) || !valueBytes.has(value) {
			return false
		}
		switch name = textproto.CanonicalMIMEHeaderKey(name); name {
		case "Content-Length", "Transfer-Encoding", "Expect", "Upgrade", "Pragma":
			return false
		case "Host":
			if r.Host != "" || value == "" || !hostBytes.has(value) {
				return false
			}
			r.Host = value
			continue
		case "Connection":
			if r.Close = strings.EqualFold(value, "close"); !r.Close && !strings.EqualFold(value, "keep-alive") {
				return false
			}
		}
		if p.header[name] != nil {
			return false
		}
		n := len(p.values)
		p.values = append(p.values, value)
		p.header[name] = p.values[n : n+1 : n+1]
	}
	return r.Host != ""
}

type byteSet [256]bool

func newByteSet(in func(byte) bool) *byteSet {
	var set byteSet
	for b := range len(set) {
		set[b] = in(byte(b))
	}
	return &set
}

func alphanumericOr(others string) *byteSet {
	return newByteSet(func(b byte) bool {
		return 'a' <= b && b <= 'z' || 'A' <= b && b <= 'Z' || '0' <= b && b <= '9' || strings.IndexByte(others, b) >= 0
	})
}

func (s *byteSet) has(text string) bool {
	for i := range len(text) {
		if !s[text[i]] {
			return false
		}
	}
	return true
}

var (
	targetBytes = newByteSet(func(b byte) bool { return b > ' ' && b != 0x7f })
	valueBytes  = newByteSet(func(b byte) bool { return b >= ' ' && b < 0x7f })
	nameBytes   = alphanumericOr("-_")
	hostBytes   = alphanumericOr("-_.:[]")
)
