// Package accesslog writes the line of each request in the form of log/slog's
// text or JSON handler, at a fraction of their cost.
package accesslog

import (
	"encoding/json"
	"io"
	"strconv"
	"sync"
	"time"

	"github.com/symindex/symindex/internal/printable"
)

// An Entry is one request.
type Entry struct {
	Time                 time.Time
	Method, Path, Client string
	Status               int
	Bytes                int64
	Elapsed              time.Duration
	Err                  error // may be nil
}

// A Log is safe for concurrent use.
type Log struct {
	out  io.Writer
	json bool

	mu     sync.Mutex
	line   []byte
	second int64
	stamp  string // of that second
}

// New returns a Log that gives out one whole line with each Write.
func New(out io.Writer, asJSON bool) *Log { return &Log{out: out, json: asJSON, second: -1} }

// Write logs a request. There is nowhere to report that it could not.
func (l *Log) Write(e *Entry) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if second := e.Time.Unix(); second != l.second {
		l.second, l.stamp = second, e.Time.UTC().Format("2006-01-02T15:04:05.")
	}
	level, millis := "INFO", e.Time.Nanosecond()/1e6
	if e.Status >= 500 {
		level = "ERROR"
	}
	l.line = append(append(l.line[:0], l.pick(`time=`, `{"time":"`)...), l.stamp...)
	l.line = append(l.line, byte('0'+millis/100), byte('0'+millis/10%10), byte('0'+millis%10))
	l.line = append(append(l.line, l.pick(`Z level=`, `Z","level":"`)...), level...)
	l.text(l.pick(` msg=request method=`, `","msg":"request","method":`), e.Method)
	l.text(l.pick(` path=`, `,"path":`), e.Path)
	l.number(l.pick(` status=`, `,"status":`), int64(e.Status))
	l.number(l.pick(` bytes=`, `,"bytes":`), e.Bytes)
	l.number(l.pick(` micros=`, `,"micros":`), e.Elapsed.Microseconds())
	l.text(l.pick(` client=`, `,"client":`), e.Client)
	if e.Err != nil {
		l.text(l.pick(` error=`, `,"error":`), e.Err.Error())
	}
	l.line = append(l.line, l.pick("\n", "}\n")...)
	_, _ = l.out.Write(l.line)
}

func (l *Log) pick(text, json string) string {
	if l.json {
		return json
	}
	return text
}

func (l *Log) number(label string, n int64) {
	l.line = strconv.AppendInt(append(l.line, label...), n, 10)
}

func (l *Log) text(label, value string) {
	l.line = append(l.line, label...)
	switch bare := isBare(value); {
	case bare && l.json:
		l.line = append(append(append(l.line, '"'), value...), '"')
	case bare:
		l.line = append(l.line, value...)
	case l.json:
		quoted, _ := json.Marshal(printable.String(value)) // a string always marshals
		l.line = append(l.line, quoted...)
	default:
		l.line = strconv.AppendQuote(l.line, value)
	}
}

var bareBytes = func() (set [256]bool) {
	for b := '!'; b <= '~'; b++ {
		set[b] = b != '"' && b != '=' && b != '\\'
	}
	return set
}()

// isBare reports whether a value needs no escape in either form.
func isBare(value string) bool {
	for i := range len(value) {
		if !bareBytes[value[i]] {
			return false
		}
	}
	return value != ""
}
