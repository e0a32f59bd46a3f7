#!/bin/bash
# Rebuilds build/, odd/, toolchains/ and the lists of keys from src/. The keys come from
# LLVM and binutils, never from symindex.
# Needs Go and, from Debian: clang-19 lld-19 llvm-19 gcc binutils elfutils dwz gcc-mingw-w64-x86-64-win32.
set -euo pipefail
cd "$(dirname "$0")"
export PATH=/usr/lib/llvm-19/bin:$PATH LC_ALL=C ZERO_AR_DATE=1
here=$PWD build=$PWD/build odd=$PWD/odd tools=$PWD/toolchains
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
rm -rf build odd toolchains
mkdir -p build/{windows,linux,macos,wasm,dotnet,breakpad,web} odd toolchains "$work/streams"
cp -r src/. "$work"
cd "$work"

# Debug information places the sources in /src, or C:\src.
cc() { clang -g -ffile-prefix-map="$work=/src" "$@"; }
bare() { cc -nostdlib -fuse-ld=lld -Wl,--build-id=sha1,-e,main,-z,max-page-size=4096 "$@"; }
mach() {
	cc --target="$1-apple-macos11" -c hello.c -o "$1.o"
	ld64.lld -arch "$1" -platform_version macos 11.0 11.0 -e _main -oso_prefix . -final_output hello "$1.o" -o "$2" "${@:3}"
}

# Windows
clang --target=x86_64-pc-windows-msvc -g -gcodeview -gno-codeview-command-line -ffile-compilation-dir=. -c hello.c -o hello.obj
lld-link /entry:main /subsystem:console /nodefaultlib /debug /Brepro '/pdbsourcepath:C:\src' '/pdbaltpath:C:\src\hello.pdb' hello.obj /out:hello.exe
cp hello.exe hello.pdb "$build/windows"

# Linux
cc -fuse-ld=lld -Wl,--build-id=sha1 hello.c -o "$odd/hello-unstripped"
objcopy --only-keep-debug "$odd/hello-unstripped" "$build/linux/hello.debug"
objcopy --strip-all --add-gnu-debuglink="$build/linux/hello.debug" "$odd/hello-unstripped" "$build/linux/hello"
for method in zlib zlib-gnu zstd; do
	objcopy --compress-debug-sections=$method "$build/linux/hello.debug" "$odd/hello-$method.debug"
done
objcopy --strip-debug "$build/linux/hello.debug" "$odd/hello-symtab.debug"
llvm-objcopy --only-keep-debug "$odd/hello-unstripped" "$odd/hello-llvm.debug"
eu-strip -f "$odd/hello-eu.debug" -o eu-stripped "$odd/hello-unstripped"
llvm-objcopy --strip-sections "$odd/hello-unstripped" "$odd/hello-no-sections"
objcopy --rename-section .note.gnu.build-id=.notes "$build/linux/hello" "$odd/hello-renamed-note"
bare --target=powerpc-linux-gnu -static -gdwarf-2 hello.c -o "$odd/ppc32-dwarf2"
bare --target=powerpc64-linux-gnu -mabi=elfv2 -static -gdwarf64 hello.c other.c -o "$odd/ppc64-dwarf64"
bare --target=i386-linux-gnu -static -gdwarf-3 -gz=zlib hello.c -Wl,--build-id=fast -o "$odd/i386-id8"
bare -static -gdwarf-4 hello.c -Wl,--build-id=md5 -o "$odd/id16"
bare -static -g0 hello.c -Wl,--build-id=0x"$(sha256sum <hello.c | cut -c-64)" -o "$odd/id32"
bare -static -g0 hello.c -Wl,--build-id=none -o "$odd/no-id"
clang -g0 -fno-asynchronous-unwind-tables -fforce-dwarf-frame -c hello.c -o frame.o
bare -static frame.o -o "$odd/frame-only"
cc -nostdlib -shared -fuse-ld=lld -Wl,--build-id=sha1 data.c -o data.so
objcopy --only-keep-debug data.so "$odd/libdata.debug"
objcopy --strip-all data.so "$odd/libdata.so"
cc -c hello.c -o "$odd/object.o"
for target in x86_64 i386 riscv64; do
	cc --target=$target-linux-gnu -c hello.c -o first.o
	cc --target=$target-linux-gnu -gdwarf-4 -c other.c -o second.o
	ld.lld -r --build-id=sha1 first.o second.o -o "$odd/module-$target.ko"
done
for style in gnu sup; do
	for name in hello other; do
		gcc -gdwarf-4 -ffile-prefix-map="$work=/src/shared" -nostdlib -shared -fPIC -Wl,--build-id,-z,noseparate-code $name.c -o $name.so
		objcopy --only-keep-debug $name.so "$odd/dwz-$style-$name.debug"
	done
	flags=() && [ $style = sup ] && flags=(--dwarf-5)
	dwz "${flags[@]}" -m "$odd/dwz-$style.dwz" -M "dwz-$style.dwz" "$odd/dwz-$style"-{hello,other}.debug
done

# macOS
mach x86_64 thin-x86_64
mach arm64 thin-arm64
llvm-lipo -create thin-x86_64 thin-arm64 -output hello
mkdir bin && ln -s "$(command -v llvm-lipo)" bin/lipo && PATH=$work/bin:$PATH # dsymutil runs lipo
dsymutil hello
dsymutil --flat --fat64 hello -o "$odd/fat64.dwarf"
rm -r hello.dSYM/Contents/Resources/Relocations
cp -r hello.dSYM "$build/macos"
llvm-strip hello -o "$build/macos/hello"
cp thin-x86_64 "$odd/macho-unstripped"
cp x86_64.o "$odd/macho-object.o"
mach x86_64 "$odd/macho-no-uuid" -no_uuid
llvm-libtool-darwin -static x86_64.o arm64.o -o "$odd/universal.a"
cc --target=arm64_32-apple-watchos7 -c hello.c -o watch.o
ld64.lld -arch arm64_32 -platform_version watchos 7.0 7.0 -dylib -install_name lib32.dylib -oso_prefix . watch.o -o lib32.dylib
dsymutil --flat lib32.dylib -o "$odd/macho32.dwarf"

# Split DWARF, MinGW, and symbols that say little
for version in 4 5; do
	for name in hello other; do cc -gdwarf-$version -gsplit-dwarf -c $name.c -o $name.o; done
	bare -static hello.o other.o -o "$tools/split$version"
	llvm-dwp hello.dwo other.dwo -o "$tools/split$version.dwp"
done
llvm-dwp hello.dwo -o "$tools/part5.dwp"
cc --target=x86_64-w64-windows-gnu -gdwarf-4 -mno-stack-arg-probe -Dmain=start -c hello.c -o mingw.o
ld.lld -m i386pep --entry=start --build-id --no-insert-timestamp mingw.o -o "$tools/mingw.exe"
llvm-objcopy --strip-all "$tools/mingw.exe" "$tools/mingw-stripped.exe"
echo '1 VERSIONINFO FILEVERSION 4,8,4300,0 {}' | x86_64-w64-mingw32-windres -J rc -O coff -o clr.o
SOURCE_DATE_EPOCH=1610720947 x86_64-w64-mingw32-ld -s -shared -e 0 clr.o -o "$tools/clr.dll"
llvm-objcopy --only-keep-debug "$build/linux/hello" "$tools/empty.debug"

# WebAssembly
cc --target=wasm32 -c hello.c -o wasm.o
wasm-ld --no-entry --export=answer --build-id=0x5f3c9a7e1b2d4c6e8a0b1c2d3e4f5061 wasm.o -o "$build/wasm/hello.wasm"
wasm-ld --no-entry --export=answer wasm.o -o "$odd/no-id.wasm"

# .NET, PDZ and PDB 2.0, from the test builders
cd "$here"
count=$(llvm-pdbutil dump --summary build/windows/hello.pdb | awk '/Number of streams/ { print $NF }')
for ((i = 0; i < count; i++)); do
	llvm-pdbutil export --stream=$i --out="$work/streams/$i" build/windows/hello.pdb >/dev/null
done
go run ../internal/test/testfiles/generate "$work/streams"
cp src/Greeter.ni.r2rmap build/dotnet

# What independent tools say of a file. Lines of expected.tsv are key, tab, path.
row() { printf '%s\t%s\n' "$1" "$2"; }
named() { local name=${2##*/} && row "${name,,}/$1/${name,,}" "$2"; }
field() { awk -v name="$1:" '$1 == name && !seen++ { print $NF }' | tr -d '(){}-'; }
guid() { llvm-readobj --coff-debug-directory "$1" | field PDBGUID | tr A-F a-f; }
pdb_id() { printf '%s%x' "$(guid "$1")" "$(llvm-readobj --coff-debug-directory "$1" | field PDBAge)"; }
pe() {
	local headers && headers=$(llvm-readobj --file-headers "$1")
	named "$(printf %08X%x "$(field TimeDateStamp <<<"$headers")" "$(field SizeOfImage <<<"$headers")")" "$1"
}
build_id() { printf %-40s "$(readelf -n "$1" 2>/dev/null | awk '/Build ID/ { print $NF }')" | tr ' ' 0; }
elf() { named "elf-buildid-$(build_id "$1")" "$1"; }
elf_symbols() { row "_.debug/elf-buildid-sym-${2:-$(build_id "$1")}/_.debug" "$1"; }
uuids() { llvm-dwarfdump --uuid "$1" | awk '{ print tolower($2) }' | tr -d -; }
macho() { for id in $(uuids "$1"); do named "mach-uuid-$id" "$1"; done; }
macho_symbols() { for id in $(uuids "$1"); do row "_.dwarf/mach-uuid-sym-$id/_.dwarf" "$1"; done; }
section_hex() { llvm-objcopy --dump-section "$1=$work/section" "$2" "$work/unused" && od -An -v -tx1 "$work/section" | tr -d ' \n'; }

# Breakpad and JavaScript
pdb=$(pdb_id build/windows/hello.exe)
cat >build/breakpad/hello.sym <<END
MODULE windows x86_64 ${pdb^^} hello.pdb
FILE 0 C:\\src\\hello.c
PUBLIC 1000 0 answer
END
printf 'function answer(n){return 2*n}\n//# sourceMappingURL=hello.js.map\n' >build/web/hello.js
echo '{"version":3,"file":"hello.js","sources":["../../src/hello.js"],"names":[],"mappings":"AAAA,mBACE"}' >build/web/hello.js.map

(
	cd build
	pe windows/hello.exe
	named "$pdb" windows/hello.pdb
	row "hello.pdb/$pdb/hello.sym" breakpad/hello.sym
	elf linux/hello
	elf_symbols linux/hello.debug
	macho macos/hello
	macho_symbols macos/hello.dSYM/Contents/Resources/DWARF/hello
	id=$(section_hex build_id wasm/hello.wasm)
	named "$id" wasm/hello.wasm
	named "${id:2}" wasm/hello.wasm
	pe dotnet/Greeter.dll
	named "$(guid dotnet/Greeter.dll)FFFFFFFF" dotnet/Greeter.pdb
	named "r2rmap-v1-$(awk 'NR == 1 { print tolower($3) }' dotnet/Greeter.ni.r2rmap)" dotnet/Greeter.ni.r2rmap
	named "$(sha256sum <web/hello.js | cut -c-64)" web/hello.js.map
) | sort >expected.tsv

(
	cd odd
	for f in hello-unstripped ppc* i386-id8 id16 *.ko; do elf "$f" && elf_symbols "$f"; done
	for f in hello-no-sections hello-renamed-note id32 frame-only libdata.so; do elf "$f"; done
	for f in *.debug dwz-gnu.dwz; do elf_symbols "$f"; done
	sup=$(section_hex .debug_sup dwz-sup.dwz)
	elf_symbols dwz-sup.dwz "${sup: -40}"
	macho macho-unstripped
	for f in *.dwarf; do macho_symbols "$f"; done
	pe Embedded.dll
	row "embedded.pdb/$(guid Embedded.dll)FFFFFFFF/embedded.pdb" Embedded.dll
	pe vc6.exe
	named 0A2B1C0D2 vc6.pdb # as given to the builder; LLVM does not read PDB 2.0
	row "hello.pdb/$pdb/msfz0/hello.pdb" hello.pdz
) | sort >expected-odd.tsv

find build odd toolchains -type f -exec chmod 644 {} +
chmod 755 build/linux/hello
if grep -rlF -e "$work" -e "$here" build odd toolchains; then
	echo "these files hold a path of this machine" >&2
	exit 1
fi
