// Package report formats figures, and keeps tables of them between markers in
// Markdown pages.
package report

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

// Ratio shows v as a multiple, or nothing if it is none.
func Ratio(v float64) string {
	if math.IsNaN(v) || math.IsInf(v, 0) {
		return ""
	}
	return fmt.Sprintf("%.2f×", v)
}

// ParseRatio undoes Ratio.
func ParseRatio(cell string) (v float64, ok bool) {
	number, ok := strings.CutSuffix(cell, "×")
	v, err := strconv.ParseFloat(number, 64)
	return v, ok && err == nil
}

// Percent shows a share of 1. Only the whole reads 100%.
func Percent(share float64) string {
	if share < 1 {
		share = min(share, 0.999)
	}
	return fmt.Sprintf("%.1f%%", 100*share)
}

// MiB shows a number of bytes.
func MiB(bytes int) string { return fmt.Sprintf("%.0f MiB", float64(bytes)/(1<<20)) }

// Count shows n with its thousands apart.
func Count(n int) string {
	text := strconv.Itoa(n)
	for i := len(text) - 3; i > 0 && text[i-1] != '-'; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}

// Time shows a number of nanoseconds to three digits, in a unit that suits it.
func Time[N float64 | time.Duration](nanoseconds N) string {
	v, units := float64(nanoseconds), []string{"ns", "µs", "ms", "s"}
	for v >= 999.5 && len(units) > 1 {
		v, units = v/1000, units[1:]
	}
	decimals := 0
	if v > 0 {
		decimals = min(max(2-int(math.Floor(math.Log10(v))), 0), 2)
	}
	return fmt.Sprintf("%.*f %s", decimals, v, units[0])
}

// Table is rows of cells. The first row is its head.
type Table [][]string

// Markdown returns the table's lines. Short rows are filled with empty cells.
func (t Table) Markdown() string {
	var out strings.Builder
	for i, row := range t {
		fmt.Fprintf(&out, "| %s |%s\n", strings.Join(row, " | "), strings.Repeat("  |", len(t[0])-len(row)))
		if i == 0 {
			fmt.Fprintf(&out, "|%s\n", strings.Repeat(" --- |", len(row)))
		}
	}
	return out.String()
}

// ParseTable undoes Markdown, and passes over other lines.
func ParseTable(text string) Table {
	var t Table
	for line := range strings.Lines(text) {
		if cells := strings.Split(line, "|"); cells[0] == "" && len(cells) > 2 && cells[1] != " --- " {
			for i := range cells {
				cells[i] = strings.TrimSpace(cells[i])
			}
			t = append(t, cells[1:len(cells)-1])
		}
	}
	return t
}

// Cell returns the cell in the row and the column so named, or "".
func (t Table) Cell(row, column string) string {
	for _, cells := range t {
		for i, cell := range cells {
			if cells[0] == row && t[0][i] == column {
				return cell
			}
		}
	}
	return ""
}
