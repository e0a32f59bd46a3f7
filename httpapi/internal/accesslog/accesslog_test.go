package accesslog

import (
	"bytes"
	"encoding/json"
	"errors"
	"log/slog"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/symindex/symindex/internal/printable"
)

func TestLinesAreThoseOfSlog(t *testing.T) {
	for _, path := range []string{"/a.pdb/1/a.pdb", "", "/a b", `/a="b"\`, "/größe <b>", "/a\n\x1b[2J\u202e\xff"} {
		e := &Entry{time.UnixMilli(1_700_000_000_007).UTC(), "GET", path, "[::1]:5", 503, 12, 34 * time.Microsecond, errors.New("store down")}
		write := func(handler slog.Handler, path string) {
			record := slog.NewRecord(e.Time, slog.LevelError, "request", 0)
			record.Add("method", "GET", "path", path, "status", 503, "bytes", 12, "micros", 34, "client", "[::1]:5", "error", "store down")
			if err := handler.Handle(t.Context(), record); err != nil {
				t.Fatal(err)
			}
		}
		var got, want bytes.Buffer
		New(&got, false).Write(e)
		if write(slog.NewTextHandler(&want, nil), path); got.String() != want.String() {
			t.Errorf("got  %swant %s", &got, &want)
		}

		var gotJSON, wantJSON bytes.Buffer
		New(&gotJSON, true).Write(e)
		write(slog.NewJSONHandler(&wantJSON, nil), printable.String(path))
		var gotFields, wantFields map[string]json.Token
		if err := errors.Join(json.Unmarshal(gotJSON.Bytes(), &gotFields), json.Unmarshal(wantJSON.Bytes(), &wantFields)); err != nil {
			t.Fatal(err)
		}
		if diff := cmp.Diff(wantFields, gotFields); diff != "" {
			t.Error(diff)
		}
	}
}
