package top

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

const (
	maxHistory = 500 // wider than any sparkline

	labelWidth  = 12
	figureWidth = 11
	gutter      = 3

	minSideBySide = classWidth + gutter + 34
	reportRows    = 10
	reportWidth   = 1 << 11 // so that no key is cut short
)

// view is what is known of the server.
type view struct {
	name        string
	failure     error // of the last poll
	now, before sample
	history     []rates
}

// rates describe one interval. NaN stands for no figure.
type rates struct{ gets, hitRatio, stores, evictions, traffic, connections float64 }

type line struct {
	text    string
	heading bool
}

func (v *view) add(s sample) {
	v.before, v.now = v.now, s
	was, is := v.before.general, s.general
	if was == nil {
		return
	}
	if is["pid"] != was["pid"] || is.number("uptime") < was.number("uptime") {
		v.before = sample{} // the counters have started again
	}
	rate := func(name string) float64 { return v.rate(was, is, name) }
	hits, misses := rate("get_hits"), rate("get_misses")
	v.history = append(v.history[max(0, len(v.history)-maxHistory):], rates{
		gets:        hits + misses,
		hitRatio:    hits / (hits + misses),
		stores:      rate("cmd_set"),
		evictions:   rate("evictions"),
		traffic:     rate("bytes_read") + rate("bytes_written"),
		connections: rate("total_connections"),
	})
}

// rate is NaN for a counter that has been reset.
func (v *view) rate(was, is stats, name string) float64 {
	growth := is.number(name) - was.number(name)
	if v.before.general == nil || growth < 0 {
		return math.NaN()
	}
	return growth / v.now.at.Sub(v.before.at).Seconds()
}

// series returns one figure of each interval, and the latest of them.
func (v *view) series(figure func(rates) float64) (values []float64, last float64) {
	last = math.NaN()
	for _, r := range v.history {
		last = figure(r)
		values = append(values, last)
	}
	return values, last
}

// screen lays the view out in at most height lines of at most width columns.
func (v *view) screen(width, height int) []line {
	title := v.title()
	if hint := "q quits"; len(title)+gutter+len(hint) <= width {
		title = pad(title, width-len(hint)) + hint
	}
	status := ""
	if v.failure != nil {
		status = "NOT CONNECTED, retrying: " + escape(v.failure.Error())
	}
	lines := []line{{title, true}, {status, true}}
	lines = append(lines, body(v.overview(width-labelWidth-figureWidth-2))...)

	advice := v.adviceLines(width)
	rows := height - len(lines) - len(advice) - 3 // two blank lines and the headings
	if rows >= 1 && width >= minSideBySide {
		hot := v.hotKeys(width-classWidth-gutter, rows)
		lines = append(lines, section(sideBySide(v.classes(rows), hot))...)
	} else if rows -= 2; rows >= 2 {
		lines = append(lines, section(v.classes(rows/2))...)
		lines = append(lines, section(v.hotKeys(width, rows-rows/2))...)
	}
	lines = append(lines, body(append([]string{""}, advice...))...)

	lines = lines[:min(len(lines), height)]
	for i := range lines {
		lines[i].text = clip(lines[i].text, width)
	}
	return lines
}

func (v *view) report() []string {
	blank := []string{""}
	return slices.Concat([]string{v.title()}, blank, v.overview(0), blank, v.classes(reportRows), blank,
		v.hotKeys(reportWidth, 2*reportRows+1), blank, v.adviceLines(defaultWidth))
}

func (v *view) title() string {
	server := "memcached " + v.now.general["version"]
	if len(v.now.own) > 0 {
		server = "slabd " + v.now.own["version"]
	}
	return escape(fmt.Sprintf("%s at %s, up %s", server, v.name, span(v.now.general.number("uptime"))))
}

// overview has sparklines of up to sparkWidth columns.
func (v *view) overview(sparkWidth int) (lines []string) {
	row := func(label, figure, detail string) {
		lines = append(lines, strings.TrimRight(fmt.Sprintf("%-*s%*s  %s", labelWidth, label, figureWidth, figure, detail), " "))
	}
	plot := func(label string, format func(float64) string, full float64, figure func(rates) float64) {
		values, last := v.series(figure)
		row(label, format(last), sparkline(values, sparkWidth, full))
	}
	plot("Gets", perSecond(count), 0, func(r rates) float64 { return r.gets })
	plot("Hit ratio", percent, 1, func(r rates) float64 { return r.hitRatio })
	plot("Stores", perSecond(count), 0, func(r rates) float64 { return r.stores })
	plot("Evictions", perSecond(count), 0, func(r rates) float64 { return r.evictions })
	plot("Traffic", perSecond(size), 0, func(r rates) float64 { return r.traffic })

	g := v.now.general
	used := max(g.number("bytes"), v.now.own.number("memory_used_bytes"))
	row("Memory", size(used), fmt.Sprintf("of %s (%s), %s items",
		size(g.number("limit_maxbytes")), percent(used/g.number("limit_maxbytes")), count(g.number("curr_items"))))
	if own := v.now.own; own.number("compression_compressed_total")+own.number("compression_items") > 0 {
		row("Compression", size(own.number("compression_saved_bytes")), fmt.Sprintf("saved on %s items, for %s of a core",
			count(own.number("compression_items")), percent(v.rate(v.before.own, own, "compression_cpu_seconds_total"))))
	}
	if limit, used := g.number("extstore_limit_maxbytes"), g.number("extstore_bytes_used"); limit > 0 {
		rate := func(name string) float64 { return v.rate(v.before.general, g, name) }
		row("Flash", size(used), fmt.Sprintf("of %s (%s), %s values", size(limit), percent(used/limit), count(g.number("extstore_objects_used"))))
		row("Flash reads", perSecond(count)(rate("get_extstore")), fmt.Sprintf("%s, %.0f queued, %s failed so far",
			perSecond(size)(rate("extstore_bytes_read")), g.number("extstore_io_queue"), count(g.number("badcrc_from_extstore")+v.now.own.number("flash_read_errors_total"))))
		row("Flash writes", perSecond(size)(rate("extstore_bytes_written")), fmt.Sprintf("%s values evicted, %s bypassed",
			perSecond(count)(rate("extstore_objects_evicted")), perSecond(count)(v.rate(v.before.own, v.now.own, "flash_bypassed_total"))))
	}
	_, opened := v.series(func(r rates) float64 { return r.connections })
	row("Connections", fmt.Sprintf("%.0f", g.number("curr_connections")), fmt.Sprintf("of %.0f, %s new, %s rejected so far",
		g.number("max_connections"), perSecond(count)(opened), count(g.number("rejected_connections"))))
	return lines
}

func sideBySide(left, right []string) []string {
	lines := make([]string, max(len(left), len(right)))
	copy(lines, left)
	for i, text := range right {
		lines[i] = pad(lines[i], classWidth+gutter) + text
	}
	return lines
}

func body(texts []string) (lines []line) {
	for _, text := range texts {
		lines = append(lines, line{text: text})
	}
	return lines
}

// section sets off a table, whose first line is its heading.
func section(table []string) []line {
	return append([]line{{}, {table[0], true}}, body(table[1:])...)
}
