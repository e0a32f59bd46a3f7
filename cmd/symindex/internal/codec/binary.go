package codec

import (
	"encoding"
	"fmt"
	"io"

	"github.com/symindex/symindex/binformats/sqm"
	"github.com/symindex/symindex/binformats/usagedata"
)

func decodeSQM(w io.Writer, data []byte, options Options) error {
	if options.Header {
		return decodeBinary(w, data[:min(len(data), sqm.HeaderSize)], new(sqm.Header))
	}
	var session sqm.Session
	strictErr := session.UnmarshalBinary(data)
	if strictErr == nil {
		return writeJSON(w, &session)
	}
	sum, err := session.UnmarshalLenient(data)
	switch {
	case options.Lenient && err != nil:
		return err
	case err != nil:
		return strictErr
	case !options.Lenient:
		return fmt.Errorf("%w; --lenient shows the session anyway", strictErr)
	}
	options.Warn(fmt.Sprintf("the checksum is 0x%08X, but the data gives 0x%08X: it is damaged, or was summed another way", session.Header.DataChecksum, sum))
	return writeJSON(w, &session)
}

func decodeUsageData(w io.Writer, data []byte, options Options) error {
	if options.Header {
		return decodeBinary(w, data[:min(len(data), usagedata.HeaderSize)], new(usagedata.Header))
	}
	return decodeBinary(w, data, new(usagedata.Value))
}

func decodeBinary[P encoding.BinaryUnmarshaler](w io.Writer, data []byte, v P) error {
	if err := v.UnmarshalBinary(data); err != nil {
		return err
	}
	return writeJSON(w, v)
}

func encodeBinary[T any, P interface {
	*T
	encoding.BinaryMarshaler
}](text []byte) ([]byte, error) {
	v := new(T)
	if err := readJSON(text, v, true); err != nil {
		return nil, err
	}
	return P(v).MarshalBinary()
}
