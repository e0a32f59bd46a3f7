package cellstorage

import (
	"fmt"
	"strings"

	"github.com/symindex/symindex/binformats/fsshttpb"
)

// A failure is an error as a response carries it. Functions return this type and
// not error, so that every fault has the code that the protocol gives it.
type failure = *fsshttpb.ResponseError

func cellError(code fsshttpb.CellErrorCode, format string, args ...any) failure {
	return &fsshttpb.ResponseError{Type: fsshttpb.ErrorCell, Cell: &code, Text: errorText(format, args...)}
}

func invalidRequest(format string, args ...any) failure {
	return &fsshttpb.ResponseError{Type: fsshttpb.ErrorProtocol, Protocol: new(fsshttpb.ProtocolInvalidRequest), Text: errorText(format, args...)}
}

// errorText keeps the first line, which is the first of several joined errors.
func errorText(format string, args ...any) *fsshttpb.Text {
	line, _, _ := strings.Cut(fmt.Sprintf(format, args...), "\n")
	return new(fsshttpb.Text(strings.ToValidUTF8(line, "?")))
}
