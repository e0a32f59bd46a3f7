package resolve

import (
	"cmp"
	"context"
	"encoding/hex"
	"fmt"
	"html"
	"path/filepath"
	"strings"

	"github.com/symindex/symindex/indexer/internal/content"
	"github.com/symindex/symindex/indexer/internal/identify"
	"github.com/symindex/symindex/indexer/internal/scan"
	"github.com/symindex/symindex/keys"
)

const infoPlist = `<?xml version="1.0" encoding="UTF-8"?>
<plist version="1.0">
<dict>
	<key>CFBundleIdentifier</key>
	<string>com.apple.xcode.dsym.%s</string>
	<key>CFBundleInfoDictionaryVersion</key>
	<string>6.0</string>
	<key>CFBundlePackageType</key>
	<string>dSYM</string>
</dict>
</plist>
`

// makeBundles gives the Mach-O symbols among the findings their .dSYM. It comes after the
// downloads, so that the same one of two builds always gets the plain name.
func (f *fetcher) makeBundles(ctx context.Context, findings *Findings) {
	for i, found := range findings.Found {
		if found.Key.Kind() != keys.KindMachOSymbols || found.Saved == "" {
			continue
		}
		id := hex.EncodeToString(found.Key.BuildID())
		name := identify.BaseName(cmp.Or(f.binaries[found.Key.Path()], imageName(findings.Found, id)))
		if !filepath.IsLocal(name) || name == "." {
			name = id
		}
		bundle := name + ".dSYM"
		// Another build may have the name, also from an earlier run. A universal file has all its slices.
		if there := dwarfIn(bundle, name); f.out.has(there) && content.In(f.out.Root, there).CheckKey(ctx, found.Key) != nil {
			bundle = name + "-" + strings.ToUpper(id) + ".dSYM"
		}
		if err := f.out.makeBundle(ctx, bundle, name, found.Key); err != nil {
			findings.Failed = append(findings.Failed, scan.Failure(found.Path, fmt.Errorf("its .dSYM: %w", err)))
			continue
		}
		findings.Found[i].Bundle = f.out.pathOf(bundle)
	}
}

// imageName returns the name of the Mach-O image with an id, if that was fetched too.
func imageName(all []Finding, id string) string {
	for _, found := range all {
		if found.Key.Kind() == keys.KindMachO && strings.HasSuffix(found.Key.ID(), id) && found.Key.Name() != unnamed {
			return found.Key.Name()
		}
	}
	return ""
}

func dwarfIn(bundle, name string) string { return bundle + "/Contents/Resources/DWARF/" + name }

func (f folder) makeBundle(ctx context.Context, bundle, name string, key keys.Key) error {
	if f.has(dwarfIn(bundle, name)) && content.In(f.Root, dwarfIn(bundle, name)).CheckKey(ctx, key) == nil {
		return nil
	}
	if err := f.link(ctx, key, dwarfIn(bundle, name)); err != nil {
		return err
	}
	return f.install(bundle+"/Contents/Info.plist", func(temp string) error {
		return f.WriteFile(temp, fmt.Appendf(nil, infoPlist, html.EscapeString(name)), 0o666)
	})
}
