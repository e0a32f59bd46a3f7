package usagedata_test

import (
	"fmt"
	"log"

	"github.com/symindex/symindex/binformats/usagedata"
)

func Example() {
	stored := usagedata.Value{Header: usagedata.Header{LastAccessed: 25932, RolloverDay: 1}}
	stored.Blocks.Pages, stored.Header.Counts.Pages = []byte{1, 2, 3}, 1
	data, err := stored.MarshalBinary()
	if err != nil {
		log.Fatal(err)
	}

	var value usagedata.Value
	if err := value.UnmarshalBinary(data); err != nil {
		log.Fatal(err)
	}
	fmt.Println(value.Header.Size, value.Header.LastAccessed, value.Header.Offsets.Users, len(value.Blocks.Pages))
	// Output: 393 1970-01-01 103 3
}
