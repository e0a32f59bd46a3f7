//go:build linux

package main

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"
)

type samples []float64

func (s samples) median() float64 {
	sorted := slices.Sorted(slices.Values(s))
	return (sorted[(len(s)-1)/2] + sorted[len(s)/2]) / 2
}

// A unit writes a figure.
type unit func(float64) string

func count(n int) string          { return humanize.Comma(int64(n)) }
func byteSize(n int64) string     { return humanize.IBytes(uint64(n)) }
func mebibytes(v float64) string  { return fmt.Sprintf("%.0f MiB", v/mib) }
func throughput(v float64) string { return count(int(v/mib)) + " MiB/s" }
func percent(v float64) string    { return fmt.Sprintf("%.0f%%", v*100) }

func perSecond(v float64) string {
	if v < 100 {
		return fmt.Sprintf("%.1f/s", v)
	}
	return count(int(math.Round(v))) + "/s"
}

func elapsed(seconds float64) string {
	switch {
	case seconds < 1e-3:
		return fmt.Sprintf("%.1f µs", seconds*1e6)
	case seconds < 1:
		return fmt.Sprintf("%.1f ms", seconds*1e3)
	}
	return fmt.Sprintf("%.2f s", seconds)
}

// A target bounds a ratio from one side. The zero target asks nothing.
type target struct{ least, most float64 }

func (g target) judge(ratio float64) (text, met string) {
	switch {
	case g.least > 0:
		return fmt.Sprintf("≥ %.3gx", g.least), verdict(ratio >= g.least)
	case g.most > 0:
		return fmt.Sprintf("≤ %.3gx", g.most), verdict(ratio <= g.most)
	}
	return "", ""
}

func verdict(met bool) string {
	if met {
		return "yes"
	}
	return "**no**"
}

type row struct{ name, work, ours, peer, ratio, target, met string }

type loadRow struct {
	name string
	*side
}

type report struct {
	rows  []row
	loads []loadRow
}

func (t *trial) note(r row) {
	r.name = t.name
	t.report.rows = append(t.report.rows, r)
}

// compare reports our median over the peer's.
func (t *trial) compare(work string, u unit, ours samples, peer string, theirs samples, g target) {
	ratio := ours.median() / theirs.median()
	text, met := g.judge(ratio)
	t.note(row{work: work, ours: u(ours.median()), peer: peer + ": " + u(theirs.median()), ratio: fmt.Sprintf("%.3gx", ratio), target: text, met: met})
}

func (t *trial) memoryWithin(work string, peak, limit float64) {
	t.note(row{work: work + ", peak RSS", ours: mebibytes(peak), target: "≤ " + mebibytes(limit), met: verdict(peak <= limit)})
}

func (r *report) write(w io.Writer) {
	line := func(cells ...string) { fmt.Fprintf(w, "| %s |\n", strings.Join(cells, " | ")) }
	heading := func(cells ...string) {
		line(cells...)
		fmt.Fprintln(w, strings.Repeat("|---", len(cells))+"|")
	}
	heading("Case", "Work", "symindex", "Against", "Ratio", "Target", "Met")
	for _, x := range r.rows {
		line(x.name, x.work, x.ours, x.peer, x.ratio, x.target, x.met)
	}
	if len(r.loads) == 0 {
		return
	}
	fmt.Fprintln(w)
	heading("Case", "Server", "Requests", "Range", "Server CPU a request", "p99", "Server busy", "wrk busy")
	for _, x := range r.loads {
		line(x.name, x.label, perSecond(x.rate.median()), perSecond(slices.Min(x.rate))+" to "+perSecond(slices.Max(x.rate)),
			elapsed(x.cpu.median()), elapsed(x.p99.median()), percent(x.serverBusy.median()), percent(x.loadBusy.median()))
	}
}
