package report

import (
	"fmt"
	"html"
	"slices"
	"strings"
	"unicode/utf8"
)

// Chart draws columns of a table as horizontal bars from zero, a group for
// each row that has figures in all of them.
type Chart struct {
	Title     string
	Columns   []string
	Target    string // a column to draw as a tick across each group, or ""
	ScaleRows bool   // give each row its own scale, when they differ too much to share one
}

// The layout, in pixels.
const (
	chartWidth = 760
	margin     = 16
	plotTop    = 66
	barHeight  = 16
	groupGap   = 12
	charWidth  = 7 // generous, for 12-pixel text
	valueRoom  = 84
)

// colour gives slabd and memcached the same colours in every chart. All are
// from Okabe and Ito's palette, which colour-blind readers can tell apart.
func colour(column string, position int) string {
	switch {
	case strings.HasPrefix(column, "slabd") && !strings.Contains(column, "lru"):
		return "#0072b2"
	case strings.HasPrefix(column, "memcached") && !strings.Contains(column, "-L"):
		return "#e69f00"
	}
	others := []string{"#009e73", "#56b4e9", "#cc79a7", "#d55e00", "#999999"}
	return others[position%len(others)]
}

// group is one row as it is drawn.
type group struct {
	label  string
	bars   []Cell
	target float64 // 0 is none
}

func (g group) longest() float64 {
	longest := g.target
	for _, bar := range g.bars {
		longest = max(longest, bar.Value)
	}
	return longest
}

func (t *Table) groups() []group {
	var groups []group
	for _, row := range t.rows {
		g := group{label: row[0].Text}
		for _, name := range t.Chart.Columns {
			g.bars = append(g.bars, row[slices.Index(t.Columns, name)])
		}
		if t.Chart.Target != "" {
			g.target = row[slices.Index(t.Columns, t.Chart.Target)].Value
		}
		if !slices.Contains(g.bars, Cell{}) {
			groups = append(groups, g)
		}
	}
	return groups
}

// canvas collects SVG elements.
type canvas struct{ strings.Builder }

func (c *canvas) text(x, y float64, attributes, text string) {
	fmt.Fprintf(&c.Builder, "<text x=\"%.1f\" y=\"%.1f\"%s>%s</text>\n", x, y, attributes, html.EscapeString(text))
}

func (c *canvas) box(x, y, width, height float64, fill string) {
	fmt.Fprintf(&c.Builder, "<rect x=\"%.1f\" y=\"%.1f\" width=\"%.1f\" height=\"%.1f\" fill=\"%s\"/>\n", x, y, width, height, fill)
}

func textWidth(text string) float64 { return float64(charWidth * utf8.RuneCountInString(text)) }

func (t *Table) svg() string {
	chart, groups := t.Chart, t.groups()
	left, longest := 0.0, 0.0
	for _, g := range groups {
		left, longest = max(left, margin+textWidth(g.label)+16), max(longest, g.longest())
	}
	pitch := len(chart.Columns)*barHeight + groupGap
	height := plotTop + len(groups)*pitch + margin - groupGap

	var c canvas
	fmt.Fprintf(&c.Builder, `<svg xmlns="http://www.w3.org/2000/svg" width="%[1]d" height="%[2]d" viewBox="0 0 %[1]d %[2]d"`, chartWidth, height)
	c.WriteString(` font-family="Helvetica, Arial, sans-serif" font-size="12" fill="#222">` + "\n")
	c.box(0, 0, chartWidth, float64(height), "#fff") // legible on a dark page too
	c.text(margin, 26, ` font-size="15" font-weight="bold"`, chart.Title)
	c.legend(chart)
	for i, g := range groups {
		if chart.ScaleRows {
			longest = g.longest()
		}
		scale := 0.0
		if longest > 0 {
			scale = (chartWidth - margin - valueRoom - left) / longest
		}
		c.group(chart, g, left, float64(plotTop+i*pitch), scale)
	}
	c.WriteString("</svg>\n")
	return c.String()
}

func (c *canvas) legend(chart *Chart) {
	x := float64(margin)
	for i, name := range chart.Columns {
		c.box(x, 40, 10, 10, colour(name, i))
		c.text(x+14, 49, "", name)
		x += textWidth(name) + 36
	}
	if chart.Target != "" {
		c.box(x+8, 38, 2, 14, "#222")
		c.text(x+14, 49, "", chart.Target)
	}
}

func (c *canvas) group(chart *Chart, g group, left, top, scale float64) {
	height, tick := float64(len(g.bars)*barHeight), g.target*scale
	c.text(left-8, top+height/2+3, ` text-anchor="end"`, g.label)
	for i, bar := range g.bars {
		y, width := top+float64(i*barHeight), max(bar.Value*scale, 1)
		c.box(left, y, width, barHeight-2, colour(chart.Columns[i], i))
		if tick > width && tick < width+textWidth(bar.Text)+8 {
			width = tick // keep the text clear of the tick
		}
		c.text(left+width+6, y+11, "", bar.Text)
	}
	if g.target > 0 {
		c.box(left+tick-1, top-3, 2, height+4, "#222")
	}
}
