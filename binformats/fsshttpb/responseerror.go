package fsshttpb

import (
	"fmt"
	"slices"
	"strings"

	"github.com/google/uuid"
)

// An ErrorType is one of the names below, or the text of any other GUID.
type ErrorType string

// The error types.
const (
	ErrorCell     ErrorType = "cell"
	ErrorProtocol ErrorType = "protocol"
	ErrorWin32    ErrorType = "win32"
	ErrorHRESULT  ErrorType = "hresult"
	ErrorUnknown  ErrorType = "unknown"
	ErrorNone     ErrorType = "none"
)

var errorTypes = map[uuid.UUID]ErrorType{
	uuid.MustParse("5A66A756-87CE-4290-A38B-C61C5BA05A67"): ErrorCell,
	uuid.MustParse("7AFEAEBF-033D-4828-9C31-3977AFE58249"): ErrorProtocol,
	uuid.MustParse("32C39011-6E39-46C4-AB78-DB41929D679E"): ErrorWin32,
	uuid.MustParse("8454C8F2-E401-405A-A198-A10B6991B56E"): ErrorHRESULT,
	uuid.MustParse("A5FDA7AB-CAAC-48FB-A6A1-CEB70EDADBCC"): ErrorUnknown,
	uuid.Nil: ErrorNone,
}

// A ResponseError is a server's error or status (section 2.2.3.2). The code that
// Type names is set. Text is from a later revision.
type ResponseError struct {
	Type     ErrorType          `json:"type"`
	Cell     *CellErrorCode     `json:"cell,omitzero"`
	Protocol *ProtocolErrorCode `json:"protocol,omitzero"`
	Win32    *Win32Code         `json:"win32,omitzero"`
	HRESULT  *HRESULT           `json:"hresult,omitzero"`
	Text     *Text              `json:"text,omitzero"`
	Chained  *ResponseError     `json:"chained,omitzero"`
	Wire     *Wire              `json:"wire,omitzero"`
}

// Error describes the whole chain.
func (e *ResponseError) Error() string {
	var chain []string
	for ; e != nil && len(chain) < MaxDepth; e = e.Chained {
		s := string(e.Type) + " error"
		switch {
		case e.Type == ErrorNone:
			s = "no error"
		case e.Cell != nil:
			s += " " + e.Cell.String()
		case e.Protocol != nil:
			s += " " + e.Protocol.String()
		case e.Win32 != nil:
			s += " " + e.Win32.String()
		case e.HRESULT != nil:
			s += " " + e.HRESULT.String()
		}
		if e.Text != nil {
			s += fmt.Sprintf(" %q", string(*e.Text))
		}
		chain = append(chain, s)
	}
	return strings.Join(chain, ": ")
}

// Is reports whether target is the code of e: a [CellErrorCode], [ProtocolErrorCode],
// [Win32Code] or [HRESULT]. So errors.Is(err, CellCoherencyFailure) searches a chain.
// A nil e has no code.
func (e *ResponseError) Is(target error) bool {
	return e != nil && (isCode(e.Cell, target) || isCode(e.Protocol, target) || isCode(e.Win32, target) || isCode(e.HRESULT, target))
}

func isCode[T ~uint32](code *T, target error) bool {
	want, ok := any(target).(T)
	return ok && code != nil && *code == want
}

// Unwrap returns the chained error, if there is one.
func (e *ResponseError) Unwrap() error {
	if e == nil || e.Chained == nil {
		return nil
	}
	return e.Chained
}

func (e *ResponseError) code(c *coder) { c.root(typeError, e.layout) }

func (e *ResponseError) layout(c *coder) []slot {
	c.use(&e.Wire)
	t := namedGUID(c, &e.Type, errorTypes)
	return slices.Concat(
		variantObject(c, t == ErrorCell, "cell", typeErrorCell, &e.Cell, uint32Layout),
		variantObject(c, t == ErrorProtocol, "protocol", typeErrorProtocol, &e.Protocol, uint32Layout),
		variantObject(c, t == ErrorWin32, "win32", typeErrorWin32, &e.Win32, uint32Layout),
		variantObject(c, t == ErrorHRESULT, "hresult", typeErrorHRESULT, &e.HRESULT, uint32Layout),
		[]slot{
			tried("text", typeErrorText, &e.Text, leaf(func(t *Text, c *coder) { c.stringItem(t) })),
			optional("chained", typeError, &e.Chained, (*ResponseError).layout),
		},
	)
}
