package monitor

import (
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
)

// numbers holds the numeric stats of one group, or of one class within it.
type numbers map[string]float64

func (n numbers) put(name, value string) {
	switch value {
	case "yes":
		n[name] = 1
	case "no":
		n[name] = 0
	default:
		if number, err := strconv.ParseFloat(value, 64); err == nil {
			n[name] = number
		}
	}
}

func scrape(source Source) exposition {
	e := exposition{}
	e.add("memcached_up", "1 whenever the server answers a scrape.", "", 1)

	general, settings := numbers{}, numbers{}
	source("", func(name, value string) {
		if name == "version" {
			e.add("memcached_version", "Always 1. The label is the memcached release that the server answers as.", label("version", value), 1)
		}
		general.put(name, value)
	})
	source("settings", settings.put)
	classes := readClasses(source, general)

	e.addTable(generalMetrics, "", general)
	e.addTable(flashMetrics, "", general)
	e.addTable(settingsMetrics, "", settings)
	for _, class := range slices.Sorted(maps.Keys(classes)) {
		e.addTable(classMetrics, label("slab", strconv.Itoa(class)), classes[class])
	}
	e.addOwn(source)
	e.addLatency(source)
	return e
}

// readClasses merges "stats slabs" and "stats items" by class. Their totals,
// such as total_malloced, go to general.
func readClasses(source Source, general numbers) map[int]numbers {
	classes := map[int]numbers{}
	put := func(name, value string) {
		id, stat, _ := strings.Cut(strings.TrimPrefix(name, "items:"), ":")
		class, err := strconv.Atoi(id)
		if err != nil {
			general.put(name, value)
			return
		}
		if classes[class] == nil {
			classes[class] = numbers{}
		}
		classes[class].put(stat, value)
	}
	source("slabs", put)
	source("items", put)
	return classes
}

func (e exposition) addTable(table []metric, labels string, stats numbers) {
	for _, m := range table {
		value, present := stats[m.stat]
		if !present {
			continue
		}
		if m.stat == "cmd_set" { // which counts cas commands too
			value = max(0, value-stats["cas_hits"]-stats["cas_misses"]-stats["cas_badval"])
		}
		e.add(m.name, m.help, joinLabels(labels, m.labels), value)
	}
}

// addOwn exports every number of "stats slabd". In a name of the form
// loop:3:busy, the middle becomes a label.
func (e exposition) addOwn(source Source) {
	source("slabd", func(name, value string) {
		if name == "version" {
			e.add("slabd_version", "Always 1. The label is the release of slabd.", label("version", value), 1)
			return
		}
		number, err := strconv.ParseFloat(value, 64)
		if err != nil {
			return
		}
		labels := ""
		if parts := strings.Split(name, ":"); len(parts) == 3 {
			name, labels = parts[0]+"_"+parts[2], label(parts[0], parts[1])
		}
		e.add("slabd_"+name, ownHelp[name], labels, number)
	})
}

func (e exposition) addLatency(source Source) {
	const name = "slabd_command_duration_seconds"
	commands := map[string]numbers{}
	source("latency", func(stat, value string) {
		if command, field, ok := strings.Cut(stat, ":"); ok {
			if commands[command] == nil {
				commands[command] = numbers{}
			}
			commands[command].put(field, value)
		}
	})
	for _, command := range slices.Sorted(maps.Keys(commands)) {
		stats, labels := commands[command], label("command", command)
		buckets := map[float64]float64{}
		count := stats["count"]
		for field, cumulative := range stats {
			if bound, err := strconv.ParseFloat(field, 64); err == nil {
				buckets[bound] = cumulative
				count = max(count, cumulative) // the counters move while they are read
			}
		}
		buckets[math.Inf(1)] = count

		f := e.family(name, "Time taken inside the server by a sample of commands.", "histogram")
		for _, bound := range slices.Sorted(maps.Keys(buckets)) {
			f.add(name+"_bucket", joinLabels(labels, label("le", strconv.FormatFloat(bound, 'g', -1, 64))), buckets[bound])
		}
		f.add(name+"_sum", labels, stats["sum"])
		f.add(name+"_count", labels, count)
	}
}
