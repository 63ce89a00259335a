// Package report shows measurements: as Markdown tables, on a terminal or
// between markers in a document, and as SVG bar charts of those tables.
package report

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

// Cell is a figure as it is shown, and the value that a chart draws for it.
type Cell struct {
	Text  string
	Value float64
}

// Text is a cell with no value.
func Text(text string) Cell { return Cell{Text: text} }

// Number shows v in a format of package fmt.
func Number(format string, v float64) Cell { return Cell{fmt.Sprintf(format, v), v} }

// Ratio shows v as a multiple.
func Ratio(v float64) Cell { return Number("%.2f×", v) }

// Percent shows a share of 1.
func Percent(share float64) Cell { return Number("%.1f%%", 100*share) }

// MiB shows a number of bytes.
func MiB(bytes int) Cell { return Number("%.1f MiB", float64(bytes)/(1<<20)) }

// Count shows n with its thousands apart.
func Count(n int) Cell {
	text := strconv.Itoa(n)
	for i := len(text) - 3; i > 0 && text[i-1] != '-'; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return Cell{text, float64(n)}
}

// Time shows a number of nanoseconds to three digits, in a unit that suits it.
func Time[N float64 | time.Duration](nanoseconds N) Cell {
	v, units := float64(nanoseconds), []string{"ns", "µs", "ms", "s"}
	for v >= 999.5 && len(units) > 1 {
		v, units = v/1000, units[1:]
	}
	decimals := 0
	if v > 0 {
		decimals = min(max(2-int(math.Floor(math.Log10(v))), 0), 2)
	}
	return Cell{fmt.Sprintf("%.*f %s", decimals, v, units[0]), float64(nanoseconds)}
}

// Verdict says whether a target was met.
func Verdict(met bool) Cell {
	if met {
		return Text("met")
	}
	return Text("**missed**")
}

// Table is a named set of rows. The first column labels them.
type Table struct {
	Name    string // of its markers in a document, and of its chart's file
	Columns []string
	Chart   *Chart // or nil
	rows    [][]Cell
}

// Add appends a row. Cells left out at its end are empty.
func (t *Table) Add(label string, cells ...Cell) {
	row := make([]Cell, len(t.Columns))
	row[0] = Text(label)
	copy(row[1:1+len(cells)], cells)
	t.rows = append(t.rows, row)
}

// Empty reports whether no row was added.
func (t *Table) Empty() bool { return len(t.rows) == 0 }

// Markdown returns the table with its columns aligned, to be read as text too.
func (t *Table) Markdown() string {
	head, rule := make([]Cell, len(t.Columns)), make([]Cell, len(t.Columns))
	widths := make([]int, len(t.Columns))
	for i, name := range t.Columns {
		widths[i] = max(utf8.RuneCountInString(name), len("---"))
		for _, row := range t.rows {
			widths[i] = max(widths[i], utf8.RuneCountInString(row[i].Text))
		}
		head[i], rule[i] = Text(name), Text(strings.Repeat("-", widths[i]))
	}
	var out strings.Builder
	for _, row := range append([][]Cell{head, rule}, t.rows...) {
		for i, cell := range row {
			fmt.Fprintf(&out, "| %-*s ", widths[i], cell.Text)
		}
		out.WriteString("|\n")
	}
	return out.String()
}
