// Package capture finds FSSHTTPB messages in what people copy from a network trace:
// base64, a SOAP envelope of MS-FSSHTTP, an MTOM body, or an HTTP message with one.
package capture

import (
	"bytes"
	"fmt"

	"github.com/symindex/symindex/binformats/fsshttpb"
	"github.com/symindex/symindex/internal/textenc"
)

// An Origin is the place of a message in a SOAP envelope.
type Origin struct {
	RequestToken    string `json:"requestToken,omitzero"`
	SubRequestToken string `json:"subRequestToken,omitzero"`
	PartitionID     string `json:"partitionID,omitzero"`
}

// A Message is bytes that should be FSSHTTPB, or the reason why they cannot be had.
type Message struct {
	Origin  Origin
	wrapper string // what the bytes came in; empty if they are the input itself
	data    []byte
	err     error
}

// Decode decodes the message.
func (m Message) Decode() (fsshttpb.Value, error) {
	if m.err != nil {
		return nil, m.err
	}
	return fsshttpb.Decode(m.data)
}

// Place names the message for an error, since offsets count from its own start. It is
// empty if the message is the whole input.
func (m Message) Place() string {
	if m.Origin.SubRequestToken != "" {
		return fmt.Sprintf("%s (SubRequestToken %.20s)", m.wrapper, m.Origin.SubRequestToken)
	}
	return m.wrapper
}

// Messages returns the messages in data, of which there is at least one. Data in no
// known wrapper is itself the message.
func Messages(data []byte) ([]Message, error) {
	bare, text := Message{data: data}, textOf(data)
	if text == nil {
		return []Message{bare}, nil
	}
	// A version or a GUID at the start of a message can look like text.
	if _, err := bare.Decode(); err == nil {
		return []Message{bare}, nil
	}
	if isBase64(text) {
		decoded, err := decodePasted(text)
		if err != nil {
			return nil, err
		}
		// This may be a whole body too, as a HAR file has it.
		bare, text = Message{wrapper: "decoded from base64", data: decoded}, textOf(decoded)
	}
	fromHTTP := isHTTP(text)
	if fromHTTP {
		var err error
		if text, err = httpBody(text); err != nil {
			return nil, err
		}
	}
	switch {
	case boundary(text) != "":
		return fromMTOM(text)
	case fromHTTP || isXML(text):
		return fromSOAP(text, nil)
	}
	return []Message{bare}, nil
}

// sniffLength is how much of the input tells what it is.
const sniffLength = 1024

// textOf returns data as UTF-8 if it starts like text, and otherwise nil. A request
// starts with a byte and a zero, as UTF-16 does, but not with a printable character.
func textOf(data []byte) []byte {
	start := textenc.Head(data[:min(len(data), sniffLength)])
	if start == "" || start[0] <= ' ' || start[0] > '~' {
		return nil
	}
	return bytes.TrimSuffix(textenc.Decode(data), []byte("\x1a")) // which the COPY command appends
}
