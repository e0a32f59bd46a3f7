package printable

import "testing"

func TestString(t *testing.T) {
	for text, want := range map[string]string{
		`größe C:\a "b"`:   `größe C:\a "b"`,
		"a\nb\tc\x1b[2J":   `a\nb\tc\x1b[2J`,
		"\u009b\u202e\xff": `\u009b\u202e\xff`,
	} {
		if got := String(text); got != want {
			t.Errorf("String(%q) = %q, want %q", text, got, want)
		}
	}
}
