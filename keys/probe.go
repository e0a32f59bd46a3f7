package keys

import "strings"

// IsProbe reports whether k is one of the two forms that symsrv tries after a
// miss: a cabinet (app.pdb/ID/app.pd_) or a pointer (app.pdb/ID/file.ptr).
func (k Key) IsProbe() bool {
	file := k.File()
	return (file == "file.ptr" || strings.HasSuffix(file, "_")) && file != k.Name()
}
