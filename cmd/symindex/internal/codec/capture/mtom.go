package capture

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"mime/multipart"
	"regexp"
	"strings"
)

// afterPreamble matches the first boundary behind a note such as "This is a multi-part message".
var afterPreamble = regexp.MustCompile(`^[^<]*?\n--(\S+)\s*\n(?i:Content-)`)

// boundary returns the boundary of a multipart body from its first line, as the
// Content-Type header is seldom copied along. It is empty for any other body.
func boundary(body []byte) string {
	line, _, _ := bytes.Cut(bytes.TrimLeft(body, " \t\r\n"), []byte("\n"))
	line, _, _ = bytes.Cut(line, []byte("\r"))
	name, ok := bytes.CutPrefix(bytes.TrimSpace(line), []byte("--"))
	if ok {
		return string(name)
	}
	if found := afterPreamble.FindSubmatch(body[:min(len(body), sniffLength)]); found != nil {
		return string(found[1])
	}
	return ""
}

// fromMTOM reads the envelope, which is the first part of an XML type, with the
// other parts that it names.
func fromMTOM(body []byte) ([]Message, error) {
	// An editor may have mixed the line ends. They can be mended unless a part is
	// binary, and every binary message has a zero byte.
	if bytes.IndexByte(body, 0) < 0 {
		body = []byte(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(body)))
	}
	reader := multipart.NewReader(bytes.NewReader(bytes.TrimLeft(body, " \t\r\n")), boundary(body))
	var envelope []byte
	parts := map[string][]byte{}
	for number := 1; number <= maxMessages+2; number++ {
		part, err := reader.NextPart()
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is a body without its last boundary
			if envelope == nil {
				return nil, errors.New("no part of the multipart body has an XML Content-Type, as a SOAP envelope would")
			}
			return fromSOAP(envelope, parts)
		}
		var data []byte
		if err == nil {
			data, err = readPart(part)
		}
		if err != nil {
			return nil, fmt.Errorf("part %d of the MTOM body: %w (truncated copy, or saved as text?)", number, err)
		}
		if envelope == nil && strings.Contains(strings.ToLower(part.Header.Get("Content-Type")), "xml") {
			envelope = data
		} else {
			parts[strings.Trim(part.Header.Get("Content-ID"), "<>")] = data
		}
	}
	return nil, fmt.Errorf("the MTOM body has more than the limit of %d parts beside its envelope", maxMessages)
}

func readPart(part *multipart.Part) ([]byte, error) {
	data, err := io.ReadAll(part)
	if err == nil && strings.EqualFold(part.Header.Get("Content-Transfer-Encoding"), "base64") {
		return decodeBase64(data, 1)
	}
	return data, err
}
