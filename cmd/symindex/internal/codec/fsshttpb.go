package codec

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/symindex/symindex/binformats/fsshttpb"
	"github.com/symindex/symindex/cmd/symindex/internal/codec/capture"
)

// A document is a message with the name of its kind as the first member.
type document[T any] struct {
	Kind    string         `json:"kind"`
	SOAP    capture.Origin `json:"soap,omitzero"` // not encoded
	Message *T             `json:",inline"`
}

type kind struct {
	name  string
	write func(w io.Writer, v fsshttpb.Value, from capture.Origin) (matched bool, err error)
	read  func(text []byte) (fsshttpb.Value, error)
}

var kinds = []kind{
	kindOf[fsshttpb.Request]("request"),
	kindOf[fsshttpb.Response]("response"),
	kindOf[fsshttpb.Package]("package"),
	kindOf[fsshttpb.OneNoteFile]("oneNote"),
	kindOf[fsshttpb.DataElement]("dataElement"),
	kindOf[fsshttpb.SubRequest]("subRequest"),
	kindOf[fsshttpb.SubResponse]("subResponse"),
}

func kindOf[T any, P interface {
	*T
	fsshttpb.Value
}](name string) kind {
	return kind{
		name: name,
		write: func(w io.Writer, v fsshttpb.Value, from capture.Origin) (bool, error) {
			message, ok := v.(P)
			if !ok {
				return false, nil
			}
			return true, writeJSON(w, &document[T]{name, from, message})
		},
		read: func(text []byte) (fsshttpb.Value, error) {
			message := new(T)
			return P(message), readJSON(text, &document[T]{Message: message}, true)
		},
	}
}

// decodeFSSHTTPB writes each message that data is or holds. One that fails does not
// keep the others from being shown.
func decodeFSSHTTPB(w io.Writer, data []byte, options Options) error {
	messages, err := capture.Messages(data)
	if err != nil {
		return err
	}
	var errs []error
	resolvable := false
	for _, m := range messages {
		v, err := m.Decode()
		switch {
		case err != nil:
			resolvable = true // for all that is known
		case options.Resolve:
			p, indexes := storageIndexes(v)
			resolvable = resolvable || len(indexes) > 0
			err = writeStorages(w, p, indexes, m.Origin)
		default:
			err = writeMessage(w, v, m.Origin)
		}
		if checked, ok := v.(interface{ Validate() error }); ok && options.Validate {
			err = errors.Join(err, checked.Validate())
		}
		errs = append(errs, Prefix(m.Place(), err))
	}
	if options.Resolve && !resolvable {
		errs = append(errs, errors.New("there is no storage index to resolve; one comes with a Put Changes request, a Query Changes response, a package or a OneNote file"))
	}
	return errors.Join(errs...)
}

func writeMessage(w io.Writer, v fsshttpb.Value, from capture.Origin) error {
	for _, k := range kinds {
		if matched, err := k.write(w, v, from); matched {
			return err
		}
	}
	return fmt.Errorf("a %T has no JSON form", v)
}

func encodeFSSHTTPB(text []byte) ([]byte, error) {
	var head struct {
		Kind string `json:"kind"`
	}
	if err := readJSON(text, &head, false); err != nil {
		return nil, err
	}
	var names []string
	for _, k := range kinds {
		names = append(names, k.name)
		if k.name == head.Kind {
			v, err := k.read(text)
			if err != nil {
				return nil, err
			}
			return fsshttpb.Marshal(v)
		}
	}
	return nil, fmt.Errorf(`"kind" is %.40q; it must be one of %s`, head.Kind, strings.Join(names, ", "))
}
