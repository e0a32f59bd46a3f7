package identify

import (
	"fmt"
	"slices"
	"strings"

	"github.com/symindex/symindex/binformats/pe"
	"github.com/symindex/symindex/keys"
)

// architectures has .NET's names for the machine types that it runs on under Windows.
var architectures = map[uint16]string{0x14c: "x86", 0x8664: "amd64", 0x1c4: "arm", 0xaa64: "arm64"}

// LongHelperName returns a name such as mscordacwks_amd64_amd64_4.8.4300.00.dll: the
// helper's architecture, then the runtime's, and the runtime's version. It returns ""
// for a helper that has no such name.
func LongHelperName(name string, helper, runtime pe.Version) string {
	stem, _ := strings.CutSuffix(keys.Fold(name), ".dll")
	host, target := architectures[helper.Machine], architectures[runtime.Machine]
	if !slices.Contains([]string{"mscordaccore", "mscordacwks", "sos"}, stem) || host == "" || target == "" || runtime.File == [4]uint16{} {
		return ""
	}
	flavour := ""
	if runtime.Debug && runtime.SpecialBuild {
		flavour = ".dbg"
	} else if runtime.Debug {
		flavour = ".chk"
	}
	v := runtime.File
	return fmt.Sprintf("%s_%s_%s_%d.%d.%d.%02d%s.dll", stem, host, target, v[0], v[1], v[2], v[3], flavour)
}

// NeedsOfRuntime returns the libraries through which a debugger reads a .NET process on
// Linux, given the key of one of its modules. Only the runtime has any.
func NeedsOfRuntime(image keys.Key) (needs []Need) {
	if image.Name() != "libcoreclr.so" {
		return nil
	}
	for _, helper := range [][2]string{{"DAC", "libmscordaccore.so"}, {"DBI", "libmscordbi.so"}} {
		if key, err := keys.RuntimeHelper(helper[1], image); err == nil {
			needs = append(needs, Need{What: helper[0], Keys: []keys.Key{key}, Name: helper[1]})
		}
	}
	return needs
}
