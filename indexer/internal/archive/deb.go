package archive

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
)

const (
	arMagic      = "!<arch>\n"
	arHeaderSize = 60
	// maxDebMembers is far above the three that a package has before its signatures.
	maxDebMembers = 64
)

// isDeb tells a Debian package from a static library by its first member.
func isDeb(head []byte) bool {
	return bytes.HasPrefix(head, []byte(arMagic+"debian-binary ")) || bytes.HasPrefix(head, []byte(arMagic+"debian-binary/"))
}

// walkDeb visits the files that a package installs.
func walkDeb(b *budget, r *io.SectionReader, visit func(member) error) error {
	offset := int64(len(arMagic))
	for range maxDebMembers {
		var header [arHeaderSize]byte
		if _, err := r.ReadAt(header[:], offset); err != nil {
			return explain(err)
		}
		name := strings.TrimRight(string(header[:16]), " /")
		size, err := strconv.ParseInt(strings.TrimSpace(string(header[48:58])), 10, 64)
		if err != nil || size < 0 || string(header[58:]) != "`\n" {
			return fmt.Errorf("the package has no member header at byte %d (damaged copy?)", offset)
		}
		offset += arHeaderSize
		if name == "data.tar.lzma" {
			return fmt.Errorf("the package is compressed with LZMA; unpack it with dpkg-deb -x: %w", errors.ErrUnsupported)
		}
		if strings.HasPrefix(name, "data.tar") {
			return walkTar(b, io.NewSectionReader(r, offset, size), visit)
		}
		offset += size + size%2
	}
	return errors.New("the package has no data.tar")
}
