package keys

import (
	"fmt"
	"path"
	"strings"
)

// IsRuntimeHelper reports whether a file name is that of one of the libraries
// that a debugger loads to inspect the runtime of .NET or .NET Framework. Windows builds also have
// long names, such as mscordaccore_amd64_amd64_8.0.23.53103.dll.
func IsRuntimeHelper(name string) bool {
	name = Fold(name)
	ext := path.Ext(name)
	stem := strings.TrimSuffix(name, ext)
	switch ext {
	case ".dll":
		if short, _, _ := strings.Cut(stem, "_"); short == "mscordaccore" || short == "mscordacwks" || short == "sos" || stem == "sos.netcore" {
			return true
		}
	case ".so", ".dylib":
		stem = strings.TrimPrefix(stem, "lib")
	default:
		return false
	}
	return stem == "mscordaccore" || stem == "mscordbi" || stem == "sos"
}

// RuntimeHelper returns the key under which a debugger asks for the helper
// library name, given the image key of the runtime that it belongs to.
func RuntimeHelper(name string, runtime Key) (Key, error) {
	id := runtime.ID()
	switch runtime.Kind() {
	case KindPE:
		id = strings.ToUpper(id[:8]) + id[8:]
	case KindELF:
		id = elfHelperPrefix + strings.TrimPrefix(id, elfPrefix)
	case KindMachO:
		id = machHelper + strings.TrimPrefix(id, machPrefix)
	default:
		return Key{}, fmt.Errorf("%s is not the key of a runtime image", runtime)
	}
	return build(name, id, name)
}
