package sqm_test

import (
	"fmt"
	"log"
	"time"

	"github.com/symindex/symindex/binformats/sqm"
)

func Example() {
	start, err := sqm.NewFileTime(time.Date(2011, 8, 11, 14, 26, 6, 0, time.UTC))
	if err != nil {
		log.Fatal(err)
	}
	upload := sqm.Session{
		Header:   sqm.Header{Flags: sqm.Debug | sqm.Partial, StartTime: start},
		Sections: []sqm.Section{{Type: sqm.TypeDWord, Points: []sqm.Point{{ID: 3, Value: 8175}}}},
	}
	data, err := upload.MarshalBinary()
	if err != nil {
		log.Fatal(err)
	}

	var session sqm.Session
	if err := session.UnmarshalBinary(data); err != nil {
		log.Fatal(err)
	}
	fmt.Println(len(data), session.Header.Flags, session.Header.StartTime, session.Sections[0].Points)
	fmt.Println(session.UnmarshalBinary(data[:130]))
	// Output:
	// 140 debug|partial 2011-08-11T14:26:06Z [{3 8175 0}]
	// offset 130 (0x82): the input ends, but the header announces 140 bytes (truncated copy?)
}
