package identify

import (
	"github.com/symindex/symindex/binformats/portablepdb"
	"github.com/symindex/symindex/keys"
)

func identifyPortablePDB(in input, name string) (Result, error) {
	f, err := portablepdb.Open(in, in.size)
	if err != nil {
		return Result{}, err
	}
	return oneKey(keys.PortablePDB(name, f.GUID))
}

func sourcesOfPortablePDB(in input, request sourceRequest) error {
	f, err := portablepdb.Open(in, in.size)
	if err != nil {
		return err
	}
	return f.Sources(request.visit)
}

func linksOfPortablePDB(in input) ([][]byte, error) {
	f, err := portablepdb.Open(in, in.size)
	if err != nil {
		return nil, err
	}
	link, err := f.SourceLink()
	if len(link) == 0 {
		return nil, err
	}
	return [][]byte{link}, err
}

// gradeOfPortablePDB need not read the file: the format has no form without lines.
func gradeOfPortablePDB(input, keys.Key) (Grade, error) { return Grade{Quality: Lines}, nil }
