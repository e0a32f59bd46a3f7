package pdb

import (
	"bytes"
	"fmt"

	"github.com/symindex/symindex/internal/extent"
)

// maxSourceLinks is far above the one map for each repository that a program is built from.
const maxSourceLinks = 4096

// namedStreams returns the index of each stream that has a short name. With an error it
// returns those that it has read.
func namedStreams(c Container) (map[string]int, error) {
	const longest = 32
	info := open(c, infoStream, "the PDB information stream")
	readInfoHeader(info)
	if info.Left() == 0 { // the oldest PDBs have no such table
		return nil, info.Err()
	}
	text := bytes.Clone(info.Bytes(info.Uint(4)))
	count := info.Uint(4)
	info.Skip(4)                // capacity
	info.Skip(4 * info.Uint(4)) // bits of the buckets in use
	info.Skip(4 * info.Uint(4)) // bits of the deleted ones
	streams := map[string]int{}
	for ; count > 0 && info.Err() == nil; count-- {
		start, stream := min(info.Uint(4), uint64(len(text))), info.Uint(4)
		rest := text[start:]
		if name, _, ended := bytes.Cut(rest[:min(len(rest), longest)], []byte{0}); ended && info.Err() == nil {
			streams[string(name)] = int(stream)
		}
	}
	return streams, info.Err()
}

// SourceLinks returns the JSON of each Source Link map. The C# compiler writes the stream
// "sourcelink", and the linker "sourcelink$1", "sourcelink$2" and so on.
func SourceLinks(c Container) (maps [][]byte, err error) {
	streams, err := namedStreams(c)
	if err != nil {
		return nil, err
	}
	var total int64
	for number := range maxSourceLinks {
		name := "sourcelink"
		if number > 0 {
			name = fmt.Sprint(name, "$", number)
		}
		index, found := streams[name]
		if !found && number > 0 {
			break
		} else if !found {
			continue
		}
		stream := c.Stream(index)
		total += stream.Size()
		if total > extent.MaxBytes {
			return nil, fmt.Errorf("the Source Link maps pass the limit of %d bytes", extent.MaxBytes)
		}
		content, err := extent.New(name, stream, stream.Size()).Head(extent.MaxBytes)
		if err != nil {
			return nil, err
		} else if len(content) > 0 {
			maps = append(maps, content)
		}
	}
	return maps, nil
}
