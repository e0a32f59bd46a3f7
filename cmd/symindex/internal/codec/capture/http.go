package capture

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net/http/httputil"
	"net/textproto"
	"regexp"
	"strings"
)

// httpStart matches a request line or a status line, or the header of a saved MIME message.
var httpStart = regexp.MustCompile(`^(?:(POST \S+ HTTP/|HTTP/\d)|(?i:MIME-Version|Content-Type):)`)

// interim matches the "100 Continue" that curl saves before the real answer.
var interim = regexp.MustCompile(`^HTTP/\S+ 1\d\d.*\n(?:[^\r\n].*\n)*\s+HTTP/`)

func isHTTP(text []byte) bool {
	return httpStart.Match(bytes.TrimLeft(text[:min(len(text), sniffLength)], " \t\r\n"))
}

// httpBody returns all that follows the header. Content-Length is not used, since it
// is wrong as soon as a body has been indented or its line ends have changed.
func httpBody(message []byte) ([]byte, error) {
	message = bytes.TrimLeft(message, " \t\r\n")
	if head := interim.Find(message[:min(len(message), sniffLength)]); head != nil {
		message = message[len(head)-len("HTTP/"):]
	}
	if startLine := httpStart.FindSubmatch(message[:min(len(message), sniffLength)])[1]; startLine != nil {
		_, message, _ = bytes.Cut(message, []byte("\n"))
	}
	in := bufio.NewReader(bytes.NewReader(message))
	header, err := textproto.NewReader(in).ReadMIMEHeader()
	if err != nil {
		return nil, fmt.Errorf("the HTTP header is malformed, or no empty line follows it: %.200w", err)
	}
	body, err := io.ReadAll(in)
	if err != nil {
		return nil, err
	}
	// A proxy or curl may have decoded the body and left the header as it was.
	if boundary(body) != "" || isXML(body) {
		return body, nil
	}
	if encoding := header.Get("Content-Encoding"); encoding != "" {
		return nil, fmt.Errorf("the HTTP body is compressed with %.20q; save it decoded", encoding)
	}
	if strings.EqualFold(header.Get("Transfer-Encoding"), "chunked") {
		if body, err = io.ReadAll(httputil.NewChunkedReader(bytes.NewReader(body))); err != nil {
			return nil, fmt.Errorf("the chunks of the HTTP body: %w", err)
		}
	}
	return body, nil
}
