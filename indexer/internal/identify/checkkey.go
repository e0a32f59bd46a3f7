package identify

import (
	"crypto/sha1"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strings"

	"github.com/symindex/symindex/internal/textenc"
	"github.com/symindex/symindex/keys"
)

// ErrWrongKey means that a file's bytes contradict the key claimed for it.
var ErrWrongKey = errors.New("wrong key")

// CheckKey checks a key that came from outside: against the bytes where they
// determine it, and for its form where they do not. For a SHA1 key, which takes
// all the bytes, there is [CheckSHA1Key].
func CheckKey(r io.ReaderAt, size int64, key keys.Key) error {
	if key.IsProbe() {
		return fmt.Errorf("%w: %s: debuggers would take it for a pointer or a cabinet; publish the file itself", ErrWrongKey, key)
	}
	result, damage := File(r, size, key.Name())
	if HasKey(result.Keys, key) {
		return nil
	} else if errors.As(damage, new(*fs.PathError)) {
		return damage // the disk failed, which says nothing of the key
	}
	kind, image := key.Kind(), slices.ContainsFunc(result.Keys, IsImageKey)
	switch {
	case kind == keys.KindRuntimeHelper || kind == keys.KindPE && keys.IsRuntimeHelper(key.Name()):
		if image && isHelperKey(key) {
			return nil
		}
	case kind == keys.KindSourceMap:
		if isJSON, err := StartsAsSourceMap(r, size); err != nil || isJSON && key.Name() == key.File() {
			return err
		}
	case IsPackageKey(key):
		if result.Package {
			return nil
		}
	case kind == keys.KindOther:
		// A private convention, unless it imitates the id of the file's own format.
		if !slices.ContainsFunc(result.Keys, func(own keys.Key) bool { return imitates(key, own) }) {
			return nil
		}
	case key.Name() != key.File() && kind != keys.KindBreakpad:
		// The first and last names may differ; the id must still be the file's.
		if slices.ContainsFunc(result.Keys, func(own keys.Key) bool { return own.ID() == key.ID() && own.Kind() == kind && own.Name() == key.Name() }) {
			return nil
		}
	}
	switch {
	case len(result.Keys) > 0:
		return fmt.Errorf("%w: %s: the content has the key %s", ErrWrongKey, key, result.Keys[0])
	case result.Skip != "":
		return fmt.Errorf("%w: %s: %s", ErrWrongKey, key, result.Skip)
	case damage != nil && !errors.Is(damage, ErrUnrecognised):
		return fmt.Errorf("%w: %s: %w", ErrWrongKey, key, damage)
	}
	return fmt.Errorf("%w: %s: the content is not of the format that the key stands for", ErrWrongKey, key)
}

// IsHexID reports whether an id segment is all hexadecimal digits.
func IsHexID(id string) bool { return strings.Trim(id, "0123456789abcdef") == "" }

// CouldBeOwn reports whether a key of no known convention has the form of a PE image's
// or a PDB's with an unusual extension.
func CouldBeOwn(key keys.Key) bool { return IsHexID(key.ID()) && key.Name() == key.File() }

// imitates catches a PE or PDB key whose name has an unusual extension.
func imitates(key, own keys.Key) bool {
	id, ownID := key.ID(), own.ID()
	return id != ownID && IsHexID(id) && IsHexID(ownID) && len(id) > 8 && (len(id) > 16) == (len(ownID) > 16)
}

func isHelperKey(key keys.Key) bool {
	id := key.ID()
	number := id[strings.LastIndexByte(id, '-')+1:]
	sized := key.Kind() == keys.KindPE ||
		strings.HasPrefix(id, "mach-") && len(number) == 32 ||
		strings.HasPrefix(id, "elf-") && len(number) >= 40 && len(number)%2 == 0
	return sized && IsHexID(number) && keys.IsRuntimeHelper(key.Name()) && key.Name() == key.File()
}

// CheckSHA1Key is [CheckKey] for a SHA1 key, given the file's sum.
func CheckSHA1Key(sum [sha1.Size]byte, key keys.Key) error {
	own, err := keys.SHA1(key.Name(), sum)
	if err == nil && own.ID() != key.ID() {
		err = fmt.Errorf("%w: %s: the content has the key %s", ErrWrongKey, key, own)
	}
	return err
}

// BytesDetermine reports whether [CheckKey] proves this key, not just its form.
func BytesDetermine(key keys.Key) bool {
	kind := key.Kind()
	return kind != keys.KindOther && kind != keys.KindSourceMap && kind != keys.KindRuntimeHelper && !keys.IsRuntimeHelper(key.Name())
}

// HasKey reports whether a key is in a list, in any letter case.
func HasKey(list []keys.Key, key keys.Key) bool {
	return slices.ContainsFunc(list, func(k keys.Key) bool { return k.Path() == key.Path() })
}

// IsImageKey reports whether a key is that of a program or a library.
func IsImageKey(key keys.Key) bool {
	kind := key.Kind()
	return kind == keys.KindPE || kind == keys.KindELF || kind == keys.KindMachO
}

// StartsAsSourceMap reports whether a file starts as a JSON object, or with the
// ")]}'" that the format lets servers put before it.
func StartsAsSourceMap(r io.ReaderAt, size int64) (bool, error) {
	head := make([]byte, min(size, HeadSize))
	if _, err := io.ReadFull(io.NewSectionReader(r, 0, size), head); err != nil {
		return false, err
	}
	text := textenc.Head(head)
	return strings.HasPrefix(text, "{") || strings.HasPrefix(text, ")]}"), nil
}
