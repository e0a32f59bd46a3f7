package fsshttpb_test

import (
	"encoding/hex"
	"fmt"
	"log"

	"github.com/google/uuid"

	"github.com/symindex/symindex/binformats/fsshttpb"
)

// Decode the request of section 4.1, change it, and encode it again.
func Example() {
	data, err := hex.DecodeString("0c000b009ccf29f33994069b06020000ee020000aa0220007eb831e745ddaa44ab800c75fbd1530e7a020800" +
		"c427a10f7701160206000305008a02020000da020600030000ca020800080080038400410b01ac0200550301")
	if err != nil {
		log.Fatal(err)
	}
	var request fsshttpb.Request
	if err := fsshttpb.Unmarshal(data, &request); err != nil {
		log.Fatal(err)
	}
	sub := request.SubRequests[0]
	fmt.Println(request.UserAgent.GUID, sub.Type, *sub.QueryChanges.MaxDataElements)

	*sub.QueryChanges.MaxDataElements = 10
	edited, err := fsshttpb.Marshal(&request)
	fmt.Println(len(data), len(edited), err)
	// Output:
	// e731b87e-dd45-44aa-ab80-0c75fbd1530e queryChanges 3670016
	// 88 85 <nil>
}

func ExamplePackage_Resolve() {
	id := func(n uint32) fsshttpb.ExtendedGUID { return fsshttpb.ExtendedGUID{GUID: uuid.Max, Value: n} }
	cell, revision, object := fsshttpb.CellID{First: id(10)}, id(11), id(12)
	p := fsshttpb.Package{DataElements: []fsshttpb.DataElement{
		{ID: id(1), Type: fsshttpb.ElementStorageIndex, StorageIndex: &fsshttpb.StorageIndex{
			Cells:     []fsshttpb.CellMapping{{Cell: cell, Mapping: fsshttpb.Mapping{Element: id(2)}}},
			Revisions: []fsshttpb.RevisionMapping{{Revision: revision, Mapping: fsshttpb.Mapping{Element: id(3)}}},
		}},
		{ID: id(2), Type: fsshttpb.ElementCellManifest, CellManifest: &fsshttpb.CellManifest{CurrentRevision: revision}},
		{ID: id(3), Type: fsshttpb.ElementRevisionManifest, RevisionManifest: &fsshttpb.RevisionManifest{
			Revision: revision, ObjectGroups: []fsshttpb.ExtendedGUID{id(4)},
		}},
		{ID: id(4), Type: fsshttpb.ElementObjectGroup, ObjectGroup: &fsshttpb.ObjectGroup{
			Declarations: []fsshttpb.Declaration{{Object: object}},
			Data:         []fsshttpb.ObjectData{{Data: []byte("hello")}},
		}},
	}}
	storage, err := p.Resolve(id(1))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s\n", storage.Cell(cell).Objects[object][0].Data)
	// Output: hello
}
