package capture

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"net/url"
	"strings"
)

// Word's envelopes are 7 deep, and have a few messages.
const (
	maxDepth    = 64
	maxMessages = 10_000
)

// An openElement is an XML element whose end has not come yet.
type openElement struct {
	origin   Origin // with what the enclosing elements say
	skipped  bool   // it is or lies in a sub-request of another type than Cell
	isData   bool   // it is a SubRequestData or SubResponseData
	line     int
	text     []byte
	included string // the href of its xop:Include
}

func isXML(text []byte) bool { return bytes.HasPrefix(bytes.TrimSpace(textOf(text)), []byte("<")) }

// fromSOAP returns the data of each Cell sub-request and sub-response. It matches
// local names, so a part of an envelope is read too. parts are those of MTOM.
func fromSOAP(envelope []byte, parts map[string][]byte) ([]Message, error) {
	// All that is needed is ASCII, so neither the declared encoding nor a file name in
	// some code page matters.
	decoder := xml.NewDecoder(bytes.NewReader(bytes.ToValidUTF8(textOf(envelope), []byte("?"))))
	decoder.CharsetReader = func(_ string, in io.Reader) (io.Reader, error) { return in, nil }
	var messages []Message
	open := []openElement{{}}
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return nil, fmt.Errorf("the SOAP envelope is not well-formed: %w", err)
		}
		current := &open[len(open)-1]
		switch t := token.(type) {
		case xml.StartElement:
			line, _ := decoder.InputPos()
			open = append(open, current.child(t, line))
		case xml.CharData:
			if current.isData {
				current.text = append(current.text, t...)
			}
		case xml.EndElement:
			if current.included != "" || len(bytes.TrimSpace(current.text)) > 0 {
				messages = append(messages, current.message(len(messages)+1, parts))
			}
			open = open[:len(open)-1]
		}
		if len(open) > maxDepth+1 || len(messages) > maxMessages {
			return nil, fmt.Errorf("the SOAP envelope exceeds the limit of %d nested elements or %d messages", maxDepth, maxMessages)
		}
	}
	if len(messages) == 0 {
		return nil, errors.New("this XML has no FSSHTTPB message: no Cell sub-request or sub-response in it has data")
	}
	return messages, nil
}

func (e *openElement) child(start xml.StartElement, line int) openElement {
	attribute := func(name string) string {
		for _, a := range start.Attr {
			if a.Name.Local == name {
				return a.Value
			}
		}
		return ""
	}
	child := openElement{origin: e.origin, skipped: e.skipped, line: line}
	switch start.Name.Local {
	case "Request", "Response":
		child.origin.RequestToken = attribute("RequestToken")
	case "SubRequest", "SubResponse":
		child.origin.SubRequestToken = attribute("SubRequestToken")
		// An EditorsTable sub-request has base64 too. A sub-response has no type.
		child.skipped = attribute("Type") != "" && attribute("Type") != "Cell"
	case "SubRequestData", "SubResponseData":
		child.origin.PartitionID, child.isData = attribute("PartitionID"), !e.skipped
	case "Include":
		if e.isData {
			e.included = attribute("href")
		}
	}
	return child
}

func (e *openElement) message(number int, parts map[string][]byte) Message {
	m := Message{Origin: e.origin, wrapper: fmt.Sprintf("message %d", number)}
	if e.included == "" {
		m.data, m.err = decodeBase64(e.text, e.line)
		return m
	}
	id := strings.TrimPrefix(e.included, "cid:")
	if unescaped, err := url.PathUnescape(id); err == nil && parts[id] == nil {
		id = unescaped
	}
	if m.data = parts[id]; m.data == nil {
		m.err = fmt.Errorf("its bytes are in the MIME part %.100q, which is missing or already used; decode the whole MTOM body", id)
	}
	delete(parts, id) // or a small input could name a large part any number of times
	return m
}
