// Package stats names what the engine, the protocols and the reactor count. The
// stats command and the metrics both read it.
//
// Groups that memcached has keep its names. A counter for a mechanism that
// slabd lacks is 0 there, and slabd's own counters are in groups of their own.
package stats

import (
	"strconv"

	"slabd/config"
	"slabd/engine"
	"slabd/internal/server/certs"
	"slabd/proto"
	"slabd/reactor"
)

// Source is the parts of a running server.
type Source struct {
	Config  config.Config
	Engine  *engine.Engine
	Service *proto.Service
	Reactor *reactor.Reactor
	Certs   *certs.Store // nil without TLS
	// ReservedFDs is the descriptors that are kept from connections.
	ReservedFDs int
	Verbosity   func() int
}

var groups = map[string]func(*Source, lines){
	"":         (*Source).general,
	"settings": (*Source).settings,
	"slabs":    (*Source).slabs,
	"items":    (*Source).items,
	"sizes":    (*Source).sizes,
	"extstore": (*Source).flashPages,
	"conns":    (*Source).conns,
	"slabd":    (*Source).own,
	"latency":  (*Source).latency,
	"hotkeys":  (*Source).hotKeys,
	"advice":   (*Source).advice,
}

// Emit calls emit for each line of a group, and reports whether there is such a group.
func (s *Source) Emit(group string, emit func(name, value string)) bool {
	write, ok := groups[group]
	if ok {
		write(s, lines{emit: emit})
	}
	return ok
}

// lines emits values under names that share a prefix.
type lines struct {
	emit   func(name, value string)
	prefix string
}

// under is l with a number, such as a class's, and a colon added to the prefix.
func (l lines) under(name string, number int) lines {
	return lines{l.emit, l.prefix + name + strconv.Itoa(number) + ":"}
}

func (l lines) text(name, value string)      { l.emit(l.prefix+name, value) }
func (l lines) count(name string, n int64)   { l.text(name, strconv.FormatInt(n, 10)) }
func (l lines) number(name string, n int)    { l.count(name, int64(n)) }
func (l lines) share(name string, f float64) { l.text(name, strconv.FormatFloat(f, 'f', 4, 64)) }

func (l lines) flag(name string, on bool) { l.text(name, choose(on, "1", "0")) }

// absent emits memcached's counters for what does not exist here.
func (l lines) absent(names ...string) {
	for _, name := range names {
		l.text(name, "0")
	}
}

// counter is a name for the sum of some of the engine's counters.
type counter struct {
	name string
	sum  []engine.Counter
}

func is(name string, sum ...engine.Counter) counter { return counter{name, sum} }

func (l lines) counters(table []counter, values *engine.Counters) {
	for _, c := range table {
		var n int64
		for _, part := range c.sum {
			n += values[part]
		}
		l.count(c.name, n)
	}
}

func choose(condition bool, yes, no string) string {
	if condition {
		return yes
	}
	return no
}
