package top

import (
	"fmt"
	"math"
	"strings"
	"unicode/utf8"
)

const noFigure = "-"

func count(n float64) string { return scaled(n, 1000, "", "k", "M", "G", "T") }
func size(n float64) string  { return scaled(n, 1024, " B", " KiB", " MiB", " GiB", " TiB") }

// scaled gives n in about three digits.
func scaled(n, step float64, units ...string) string {
	if math.IsNaN(n) {
		return noFigure
	}
	unit := 0
	for ; n >= 999.5 && unit < len(units)-1; unit++ {
		n /= step
	}
	if n >= 99.95 || unit == 0 && (n >= 9.95 || n == math.Trunc(n)) {
		return fmt.Sprintf("%.0f%s", n, units[unit])
	}
	return fmt.Sprintf("%.1f%s", n, units[unit])
}

func perSecond(unit func(float64) string) func(float64) string {
	return func(n float64) string {
		if math.IsNaN(n) {
			return noFigure
		}
		return unit(n) + "/s"
	}
}

func percent(share float64) string {
	if math.IsNaN(share) || math.IsInf(share, 0) {
		return noFigure
	}
	return fmt.Sprintf("%.1f%%", 100*share)
}

func span(seconds float64) string {
	const minute, hour, day = 60, 60 * 60, 24 * 60 * 60
	switch s := int64(seconds); {
	case s >= day:
		return fmt.Sprintf("%dd %dh", s/day, s%day/hour)
	case s >= hour:
		return fmt.Sprintf("%dh %dm", s/hour, s%hour/minute)
	default:
		return fmt.Sprintf("%dm %ds", s/minute, s%minute)
	}
}

// sparkline draws the last width values from zero to full, or to the largest of
// them if that is more.
func sparkline(values []float64, width int, full float64) string {
	values = values[max(0, len(values)-max(0, width)):]
	for _, value := range values {
		if value > full {
			full = value
		}
	}
	levels := []rune("▁▂▃▄▅▆▇█")
	var b strings.Builder
	for _, value := range values {
		switch {
		case math.IsNaN(value):
			b.WriteByte(' ')
		case value == 0:
			b.WriteRune(levels[0])
		default:
			b.WriteRune(levels[int(math.Round(min(value/full, 1)*float64(len(levels)-1)))])
		}
	}
	return b.String()
}

// escape writes each byte that is not printable ASCII as \xNN.
func escape(text string) string {
	var b strings.Builder
	for _, c := range []byte(text) {
		if c < ' ' || c > '~' {
			fmt.Fprintf(&b, `\x%02x`, c)
		} else {
			b.WriteByte(c)
		}
	}
	return b.String()
}

// shorten cuts the middle out of ASCII text, since keys tend to differ at the end.
func shorten(text string, width int) string {
	if width = max(width, 1); len(text) <= width {
		return text
	}
	head := (width - 1) / 2
	return text[:head] + "…" + text[len(text)-(width-1-head):]
}

func clip(text string, width int) string {
	if runes := []rune(text); len(runes) > width {
		return string(runes[:width])
	}
	return text
}

func pad(text string, width int) string {
	return text + strings.Repeat(" ", max(0, width-utf8.RuneCountInString(text)))
}

// wrap breaks ASCII text between words, and indents it by a hanging prefix.
func wrap(prefix, text string, width int) (lines []string) {
	current := ""
	for word := range strings.FieldsSeq(text) {
		if current != "" && len(prefix)+len(current)+1+len(word) > width {
			lines = append(lines, prefix+current)
			prefix, current = pad("", len(prefix)), ""
		}
		current = strings.TrimPrefix(current+" "+word, " ")
	}
	return append(lines, prefix+current)
}
