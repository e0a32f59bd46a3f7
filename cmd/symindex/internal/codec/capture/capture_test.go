package capture

import (
	"bytes"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/unicode"
)

// request is a Query Access of version 12, assembled from section 2.2.2.
const request = "\x0c\x00\x0b\x00\x9c\xcf\x29\xf3\x39\x94\x06\x9b\x06\x02\x00\x00\x16\x02\x06\x00\x03\x03\x00\x0b\x01\x03\x01"

func encoded(data string) string { return base64.StdEncoding.EncodeToString([]byte(data)) }

func envelope(data string) string {
	return `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body><RequestCollection>
<Request Url="caf` + "\xe9" + `.docx" RequestToken="1">
<SubRequest Type="EditorsTable" SubRequestToken="4"><SubRequestData Key="Platform">MQ==</SubRequestData></SubRequest>
<SubRequest Type="Cell" SubRequestToken="8"><SubRequestData PartitionID="P">` + data + `</SubRequestData></SubRequest>
</Request></RequestCollection></s:Body></s:Envelope>`
}

const include = `<xop:Include href="cid:http%3A%2F%2Ftempuri.org%2F0" xmlns:xop="http://www.w3.org/2004/08/xop/include"/>`

func mtom(envelope, encoding, data string) string {
	return "\r\n--urn:uuid:1\r\nContent-ID: <xml>\r\nContent-Type: application/xop+xml;type=\"text/xml\"\r\n\r\n" + envelope +
		"\r\n--urn:uuid:1\r\nContent-ID: <http://tempuri.org/0>\r\nContent-Transfer-Encoding: " + encoding + "\r\n\r\n" + data + "\r\n--urn:uuid:1--\r\n"
}

func utf16(text string) string {
	saved, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ToValidUTF8(text, "?"))
	return saved
}

// wrappings returns data in each form that is read.
func wrappings(data string) map[string]string {
	inline, attached := envelope(encoded(data)), mtom(envelope(include), "binary", data)
	const chunked = "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"
	return map[string]string{
		"bare":              data,
		"base64":            encoded(data) + "\r\n",
		"base64 in lines":   "\ufeff  " + encoded(data)[:20] + "\r\n\u00a0" + encoded(data)[20:] + "\x1a",
		"base64 in quotes":  `"` + encoded(data) + "\"\n",
		"base64 for URLs":   base64.RawURLEncoding.EncodeToString([]byte(data)),
		"base64 in UTF-16":  utf16(encoded(data)),
		"certutil":          string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: []byte(data)})),
		"SOAP":              inline,
		"SOAP with CDATA":   envelope("\n <![CDATA[" + encoded(data) + "]]>&#xD;\n"),
		"SOAP in UTF-16":    utf16(`<?xml version="1.0" encoding="utf-16"?>` + inline),
		"a response's part": `<SubResponse><SubResponseData Etag="e">` + encoded(data) + `<SubResponseStreamInvalid/></SubResponseData></SubResponse>`,
		"MTOM":              attached,
		"MTOM, inline":      mtom(inline, "binary", ""),
		"MTOM, base64 part": mtom(envelope(include), "base64", encoded(data)),
		"MTOM, edited":      strings.Replace(mtom(inline, "binary", ""), "\r\n", "\r", 3),
		"MTOM as base64":    encoded(attached),
		"HTTP":              "POST /_vti_bin/cellstorage.svc HTTP/1.1\nContent-Length: 1\n\n" + inline,
		"HTTP in chunks":    fmt.Sprintf("%s9\r\n%s\r\n%x\r\n%s\r\n0\r\n\r\n", chunked, attached[:9], len(attached)-9, attached[9:]),
		"HTTP, dechunked":   chunked + attached,
		"MIME":              "Content-Type: multipart/related\r\n\r\n" + attached,
	}
}

func TestWrappings(t *testing.T) {
	for seed := range uint64(50) {
		random, data := rand.New(rand.NewPCG(seed, 6)), []byte(request)
		for range seed * 7 {
			data = append(data, "\r\n-\x00\x1a\xff<="[random.IntN(8)], byte(random.Uint32()))
		}
		for name, input := range wrappings(string(data)) {
			got, err := Messages([]byte(input))
			if err != nil || len(got) != 1 || !bytes.Equal(got[0].data, data) {
				t.Fatalf("seed %d, %s: got %v, %v", seed, name, got, err)
			}
		}
	}
}

func TestMessageThatStartsLikeText(t *testing.T) {
	data := "<" + request[1:]
	if got, err := Messages([]byte(data)); err != nil || string(got[0].data) != data {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestOrigins(t *testing.T) {
	got, err := Messages([]byte("<Body>" + envelope("DAAL!") + `<SubRequestData>` + encoded(request) + "</SubRequestData></Body>"))
	if err != nil || len(got) != 2 {
		t.Fatal(got, err)
	}
	if diff := cmp.Diff([]Origin{{"1", "8", "P"}, {}}, []Origin{got[0].Origin, got[1].Origin}); diff != "" {
		t.Error(diff)
	}
	if _, err := got[0].Decode(); fmt.Sprint(got[0].Place(), ": ", err) != "message 1 (SubRequestToken 8): line 4: '!' does not belong in base64" {
		t.Errorf("%s: %v", got[0].Place(), err)
	}
	if _, err := got[1].Decode(); err != nil {
		t.Error(err)
	}
}

func TestErrors(t *testing.T) {
	attached := mtom(envelope(include), "binary", request)
	for input, want := range map[string]string{
		encoded(request)[:33]:                                       "ends within a byte",
		encoded(request)[:32]:                                       "truncated copy",
		encoded(request) + "\n…":                                    `line 2: '\u2026' does not belong`,
		"rAIAVQ==\nrAIAVQ==":                                        "one message at a time",
		"0c000b009ccf29f33994069b":                                  "30 63 30 30",
		"Dear colleague, here is the trace":                         "is not the start of an FSSHTTPB",
		envelope(""):                                                "no FSSHTTPB message",
		envelope(encoded(request))[:200]:                            "not well-formed",
		envelope(include):                                           `part "http://tempuri.org/0", which is missing`,
		strings.Repeat("<a>", maxDepth+1):                           "limit of 64 nested",
		attached[:len(attached)-20]:                                 "part 2 of the MTOM body",
		"--b\r\n\r\ntext\r\n--b--":                                  "no part of the multipart body",
		"HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\n\r\n\x1f\x8b": "save it decoded",
		"HTTP/1.1 200 OK\r\n<a/>":                                   "HTTP header is malformed",

		mtom("<a>"+envelope(include)+envelope(include)+"</a>", "binary", request): "already used",
		strings.Repeat("<SubRequestData>AAAA</SubRequestData>", maxMessages+1):    "or 10000 messages",
		strings.Repeat("--b\r\n\r\n\r\n", maxMessages+3):                          "limit of 10000 parts",
	} {
		messages, err := Messages([]byte(input))
		for _, m := range messages {
			_, err = m.Decode()
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.100q gives %v, want %q", input, err, want)
		}
	}
}

// Nothing gives both no message and no error, nor more bytes than a multiple of its own.
func FuzzMessages(f *testing.F) {
	for _, input := range wrappings(request) {
		f.Add([]byte(input))
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		messages, err := Messages(input)
		size := 0
		for _, m := range messages {
			size += len(m.data)
		}
		if (len(messages) == 0) == (err == nil) || size > 3*len(input) {
			t.Fatalf("%d messages of %d bytes, and %v", len(messages), size, err)
		}
	})
}

func TestWhatComesBeforeTheBody(t *testing.T) {
	body := mtom(envelope(include), "binary", request)
	for _, before := range []string{"This is a multi-part message.\r\n", "HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 200 OK\r\nServer: a\r\n\r\n"} {
		if got, err := Messages([]byte(before + body)); err != nil || string(got[0].data) != request {
			t.Errorf("after %q: %v, %v", before, got, err)
		}
	}
}
