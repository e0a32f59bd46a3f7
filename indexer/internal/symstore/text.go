package symstore

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/symindex/symindex/internal/textenc"
)

// maxLine is above the longest command line that Windows can give symstore.exe.
const maxLine = 256 << 10

// readLines visits the lines of a regular file that are not blank, as UTF-8.
func readLines(path string, visit func(number int, line string)) error {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s: not a regular file", path)
	}
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	return scanLines(f, path, visit)
}

func scanLines(text io.Reader, path string, visit func(number int, line string)) error {
	lines := bufio.NewScanner(textenc.NewReader(text))
	lines.Buffer(nil, maxLine)
	lines.Split(splitLines)
	number := 1
	for ; lines.Scan(); number++ {
		// Each line is decoded separately, because tools with different encodings append
		// to one log.
		line := toUTF8(strings.TrimPrefix(lines.Text(), "\uFEFF"))
		line = strings.Trim(line, " \t\x00\x1a")
		if line != "" {
			visit(number, line)
		}
	}
	if err := lines.Err(); err != nil {
		return fmt.Errorf("%s:%d: %w", path, number, err)
	}
	return nil
}

// splitLines ends a line at LF, CRLF or a lone CR.
func splitLines(data []byte, atEOF bool) (int, []byte, error) {
	if i := bytes.IndexAny(data, "\r\n"); i >= 0 && data[i] == '\r' && i+1 < len(data) && data[i+1] != '\n' {
		return i + 1, data[:i], nil
	}
	return bufio.ScanLines(data, atEOF)
}

// toUTF8 reads what is not UTF-8 as Windows-1252.
func toUTF8(text string) string {
	if !utf8.ValidString(text) {
		if decoded, err := charmap.Windows1252.NewDecoder().String(text); err == nil {
			return decoded
		}
	}
	return text
}
