package top

import (
	"cmp"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

const (
	classFormat = "%5s %8s %6s %8s %7s"
	classWidth  = 38

	hotFormat = "%6s %10s  %s"
	hotWidth  = 19 // before the key
)

// classes lists the slab classes that hold most memory: a heading, then at most
// rows lines.
func (v *view) classes(rows int) []string {
	type class struct {
		id     int
		memory float64
	}
	var classes []class
	slabs := v.now.slabs
	for name := range slabs {
		prefix, isClass := strings.CutSuffix(name, ":chunk_size")
		memory := slabs.number(name) * slabs.number(prefix+":total_chunks")
		if id, err := strconv.Atoi(prefix); isClass && err == nil && memory > 0 {
			classes = append(classes, class{id, memory})
		}
	}
	slices.SortFunc(classes, func(a, b class) int { return cmp.Or(cmp.Compare(b.memory, a.memory), a.id-b.id) })

	lines := []string{fmt.Sprintf(classFormat, "CLASS", "CHUNK", "ITEMS", "MEMORY", "EVICT/S")}
	if len(classes) == 0 {
		return append(lines, "No memory is in use.")
	}
	shown := len(classes)
	if shown > rows {
		shown = rows - 1
	}
	for _, c := range classes[:shown] {
		id := strconv.Itoa(c.id)
		lines = append(lines, fmt.Sprintf(classFormat, id, size(slabs.number(id+":chunk_size")),
			count(v.now.items.number("items:"+id+":number")), size(c.memory),
			count(v.rate(v.before.items, v.now.items, "items:"+id+":evicted"))))
	}
	if rest := classes[shown:]; len(rest) > 0 {
		var memory float64
		for _, c := range rest {
			memory += c.memory
		}
		lines = append(lines, fmt.Sprintf("%-21s %8s", fmt.Sprintf("  and %d more", len(rest)), size(memory)))
	}
	return lines
}

// hotKeys lists the busiest keys by requests, then by bytes: a heading, then at
// most rows lines.
func (v *view) hotKeys(width, rows int) []string {
	switch {
	case len(v.now.own) == 0:
		return []string{"HOT KEYS", "memcached does not track them."}
	case v.now.hot == nil:
		return []string{"HOT KEYS", "Hidden: the server runs with -X."}
	case v.now.hot["status"] != "ok":
		return []string{"HOT KEYS", "Too few requests to tell yet."}
	}
	if v.now.hot["requests:1:key"] == "" && v.now.hot["bytes:1:key"] == "" {
		return []string{"HOT KEYS", "No key stands out."}
	}
	lines := v.ranking("requests", count, width, max(1, rows/2))
	if left := rows - len(lines); left > 0 {
		lines = append(lines, v.ranking("bytes", size, width, left)...)
	}
	return lines
}

func (v *view) ranking(by string, unit func(float64) string, width, rows int) []string {
	hot := v.now.hot
	lines := []string{fmt.Sprintf(hotFormat, "SHARE", "RATE", "KEY BY "+strings.ToUpper(by))}
	for rank := 1; rank <= rows; rank++ {
		prefix := by + ":" + strconv.Itoa(rank) + ":"
		key, listed := hot[prefix+"key"]
		if !listed {
			if rank == 1 {
				lines = append(lines, fmt.Sprintf(hotFormat, "", "", "(none)"))
			}
			break
		}
		if decoded, err := url.PathUnescape(key); err == nil {
			key = decoded
		}
		key = escape(strings.ReplaceAll(key, `\`, `\\`))
		lines = append(lines, fmt.Sprintf(hotFormat, percent(hot.number(prefix+"share")),
			perSecond(unit)(hot.number(prefix+"per_second")), shorten(key, width-hotWidth)))
	}
	return lines
}
