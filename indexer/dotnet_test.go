package indexer

import (
	"testing"

	"github.com/symindex/symindex/internal/test/testfiles"
)

func TestFrameworkHelpersHaveTheRuntimesID(t *testing.T) {
	helper := func(stamp uint32) []byte {
		return testfiles.PE{Machine: 0x8664, Timestamp: stamp, SizeOfImage: 0x2000, DirectoryCount: 16}.Bytes()
	}
	const long, longSOS = "mscordacwks_amd64_amd64_4.8.4300.00.dll", "sos_amd64_amd64_4.8.4300.00.dll"
	// objdump -p gives the runtime's timestamp and size.
	const id = "6001A6B35000"
	key := func(name, id string) string { return name + "/" + id + "/" + name }
	dir := files{"clr.dll": fixture("toolchains/clr.dll"), "mscordacwks.dll": helper(1), "mscordbi.dll": helper(2), "SOS.dll": helper(3), longSOS: helper(4)}.write(t)
	build := scanned(t, ScanOptions{}, dir)
	wantKeys(t, build, key("clr.dll", id), key("mscordacwks.dll", id), key(long, id), key("mscordbi.dll", id), key("sos.dll", id), key(longSOS, id),
		key("mscordacwks.dll", "000000012000"), key("mscordbi.dll", "000000022000"), key("sos.dll", "000000032000"), key(longSOS, "000000042000"))

	tree := files{"pingme.txt": nil, key("mscordacwks.dll", id): helper(1), key(long, id): helper(1)}.write(t)
	wantKeys(t, scanned(t, ScanOptions{}, tree), key("mscordacwks.dll", id), key(long, id))
}
