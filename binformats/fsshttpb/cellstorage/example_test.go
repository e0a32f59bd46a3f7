package cellstorage_test

import (
	"errors"
	"fmt"
	"log"

	"github.com/google/uuid"

	"github.com/symindex/symindex/binformats/fsshttpb"
	"github.com/symindex/symindex/binformats/fsshttpb/cellstorage"
)

// Two clients write one object. The second must catch up before its put succeeds.
func Example() {
	server := cellstorage.NewServer(cellstorage.Options{})
	object := fsshttpb.ExtendedGUID{GUID: uuid.New(), Value: 1}
	cell := fsshttpb.CellID{First: fsshttpb.ExtendedGUID{GUID: uuid.New(), Value: 1}}

	write := func(c *cellstorage.Client, text string) error {
		request, err := c.PutRevision(cell, nil, []fsshttpb.Object{{ID: object, Data: []byte(text)}})
		if err == nil {
			_, err = c.Apply(request, server.Handle(request))
		}
		return err
	}
	read := func(c *cellstorage.Client) string {
		for more := true; more; {
			var err error
			request := c.Query()
			if more, err = c.Apply(request, server.Handle(request)); err != nil {
				log.Fatal(err)
			}
		}
		storage, err := c.Storage()
		if err != nil {
			log.Fatal(err)
		}
		return string(storage.Cell(cell).Objects[object][0].Data)
	}

	var first, second cellstorage.Client
	fmt.Println(write(&first, "hello"))
	fmt.Println(errors.Is(write(&second, "world"), fsshttpb.CellCoherencyFailure))
	fmt.Println(write(&second, read(&second)+", world"))
	fmt.Println(read(&first))
	// Output:
	// <nil>
	// true
	// <nil>
	// hello, world
}
