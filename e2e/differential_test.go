//go:build linux && interop

package e2e

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
)

var (
	firstSeed = flag.Uint64("seed", 1, "the differential test's first seed")
	rounds    = flag.Uint64("rounds", 40, "how many seeds the differential test runs for each protocol")
	maxDepth  = flag.Int("depth", 24, "the most commands that the differential test pipelines")
)

const (
	commandsPerRound  = 400
	mismatchesToShow  = 4
	commandsOfHistory = 8
)

// TestDifferential sends the same random commands to slabd and to memcached,
// and compares the replies.
//
// memcached gets one command at a time, because after some errors it drops the
// replies to earlier ones. slabd gets them pipelined and cut at a random byte,
// and must answer the same.
func TestDifferential(t *testing.T) { differential(t, false) }

// TestDifferentialWithFlash has both servers move large values to flash as soon as they can.
func TestDifferentialWithFlash(t *testing.T) { differential(t, true) }

func differential(t *testing.T, flash bool) {
	t.Parallel()
	for name, dialects := range map[string][]dialect{
		"text":   {textDialect},
		"meta":   {metaDialect},
		"binary": {binaryDialect},
		"mixed":  {textDialect, metaDialect, binaryDialect},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			// The LRU threads hold items at random moments, which changes what incr does to them.
			peerArgs, args := []string{"-t", "1", "-m", "256", "-o", "no_lru_maintainer,no_lru_crawler"}, []string{"-t", "2", "-m", "256"}
			if flash {
				peerArgs = append(peerArgs, "-o", "ext_page_size=8,"+flashOption(t, "256m")+",ext_item_age=0,ext_max_sleep=500")
				args = append(args, "-o", flashOption(t, "256m")+",ext_item_size=0")
			}
			peer, subject := startMemcached(t, peerArgs...), start(t, args...)
			admin := subject.dial()
			version := strings.TrimPrefix(peer.dial().ask("version"), "VERSION ")
			oldPeer := atoi(t, strings.TrimPrefix(version, "1.6.")) < 45
			mismatches := 0
			for seed := *firstSeed; seed < *firstSeed+*rounds && mismatches < mismatchesToShow; seed++ {
				r := round{
					gen:  newGenerator(seed, oldPeer),
					peer: newSide(peer), subject: newSide(subject),
					began: time.Now(),
				}
				if r.gen.flash = flash; flash {
					r.between = func() { admin.expect("extstore item_age 0", "OK") }
				}
				if report := r.play(dialects); report != "" {
					t.Errorf("-seed %d, against memcached %s:\n%s", seed, version, report)
					mismatches++
				}
			}
			if flash && (admin.stat("", "get_extstore") == 0 || peer.dial().stat("", "get_extstore") == 0) {
				t.Error("a server has read nothing from flash")
			}
		})
	}
}

// dialect is a family of commands.
type dialect struct {
	binary bool
	next   func(*generator) request
}

// request is one command, in a form that suits both servers.
type request struct {
	keys   []string
	text   string // with casMark where a CAS goes
	packet packet
	cas    casChoice

	// firstLineOnly marks an error after which memcached loses its place and
	// sends a second line. slabd must send the first alone.
	firstLineOnly bool
	// alone keeps a command that may end the connection out of pipelines.
	alone bool
}

func (q request) String() string {
	if q.text == "" {
		return fmt.Sprintf("%s%s", shorten(q.packet.String()), q.cas)
	}
	return fmt.Sprintf("%s%s", shorten(fmt.Sprintf("%q", q.text)), q.cas)
}

func shorten(s string) string {
	if len(s) <= 200 {
		return s
	}
	return fmt.Sprintf("%s...(%d more)...%s", s[:110], len(s)-180, s[len(s)-70:])
}

// exchange is a request with memcached's replies to it.
type exchange struct {
	request
	want []reply
}

// round is one seed's run, on keys of its own.
type round struct {
	gen           *generator
	peer, subject *side
	history       []exchange
	began         time.Time
	between       func() // if not nil, is called after each batch
}

// play returns a report of the first mismatch, if there is one.
func (r *round) play(dialects []dialect) string {
	defer r.peer.hangUp()
	defer r.subject.hangUp()
	for len(r.history) < commandsPerRound {
		d := pick(r.gen, dialects...)
		var batch []request
		for range pick(r.gen, 1, 1+r.gen.IntN(*maxDepth)) {
			q := d.next(r.gen)
			for r.gen.failsOnFlash(q) {
				q = d.next(r.gen)
			}
			if !q.alone {
				batch = append(batch, q)
			} else if len(batch) == 0 {
				batch = append(batch, q)
				break
			}
		}
		if report := r.compare(d, batch); report != "" {
			return report
		}
		if r.between != nil {
			r.between()
		}
	}
	return ""
}

func (r *round) compare(d dialect, batch []request) string {
	// Both sides render the whole batch first, so that they know the same CAS values.
	peerWires, pipeline := r.peer.render(batch), strings.Join(r.subject.render(batch), "")
	first := len(r.history)
	for i, q := range batch {
		want := r.peer.exchange(d, peerWires[i], 0)
		if q.firstLineOnly {
			want = want[:min(1, len(want))]
		}
		r.history = append(r.history, exchange{q, want})
	}
	cut := 0
	if !batch[0].alone {
		cut = r.gen.IntN(len(pipeline))
	}
	got := r.subject.exchange(d, pipeline, cut)

	// memcached's clock moves in whole seconds, and the servers are not asked at the same instant.
	slack := 2 + int(time.Since(r.began)/time.Second)
	for i := first; i < len(r.history); i++ {
		e := r.history[i]
		for n, want := range e.want {
			if n >= len(got) || !r.peer.normalise(e.request, want).matches(r.subject.normalise(e.request, got[n]), slack) {
				return r.report(first, i, got[:min(len(got), len(e.want)+1)])
			}
		}
		got = got[len(e.want):]
	}
	if len(got) > 0 {
		return r.report(first, len(r.history)-1, got)
	}
	return ""
}

// report shows the commands that led to a mismatch at history[at].
func (r *round) report(batchStart, at int, got []reply) string {
	failed := r.history[at]
	lines := []string{fmt.Sprintf("> %s\n    memcached: %s\n    slabd:     %s", failed.request, failed.want, got)}
	for i := at - 1; i >= 0; i-- {
		e := r.history[i]
		related := len(e.keys) == 0 && strings.HasPrefix(e.text, "flush_all") ||
			slices.ContainsFunc(e.keys, func(key string) bool { return slices.Contains(failed.keys, key) })
		// A stray reply shows up late, so the silent commands just before are suspects too.
		silent := i >= batchStart && !slices.ContainsFunc(r.history[i:at], func(e exchange) bool { return len(e.want) > 0 })
		if silent || related && len(lines) <= commandsOfHistory {
			lines = append(lines, fmt.Sprintf("  %s -> %s", e.request, e.want))
		}
	}
	slices.Reverse(lines)
	return strings.Join(lines, "\n")
}

// generator makes one round's commands.
type generator struct {
	*rand.Rand
	// oldPeer leaves out what memcached 1.6.18 lacks or words differently.
	oldPeer bool
	// flash gives the first two plain keys large values, and no other key one that memcached would move.
	flash            bool
	plain, counters  []string
	explicitCASCount uint64
}

// counterPrefix starts the keys that take arithmetic.
const counterPrefix = "n"

func newGenerator(seed uint64, oldPeer bool) *generator {
	g := &generator{Rand: rand.New(rand.NewPCG(seed, 0)), oldPeer: oldPeer}
	for i := range 3 {
		g.plain = append(g.plain, fmt.Sprintf("k%d.%d", seed, i))
	}
	longest := fmt.Sprintf("k%d.", seed)
	g.plain = append(g.plain, longest+strings.Repeat("x", 250-len(longest)))
	for i := range 2 {
		g.counters = append(g.counters, fmt.Sprintf("%s%d.%d", counterPrefix, seed, i))
	}
	return g
}

func pick[T any](g *generator, from ...T) T { return from[g.IntN(len(from))] }

func (g *generator) oneIn(n int) bool { return g.IntN(n) == 0 }

func (g *generator) key() string {
	if g.oneIn(4) {
		return g.counter()
	}
	return pick(g, g.plain...)
}

func (g *generator) counter() string { return pick(g, g.counters...) }

func (g *generator) number() uint64 {
	if g.oldPeer { // 1.6.18 refuses numbers from 2^63 up, depending on stale memory
		return pick(g, 0, 1, 9, 10, g.Uint64N(1000), 1<<32)
	}
	return pick(g, 0, 1, 9, 10, g.Uint64N(1000), g.Uint64N(1000), 1<<32, 1<<63, 1<<64-1)
}

func (g *generator) clientFlags() uint32 { return pick(g, 0, 0, 1, 65536, 1<<32-1, g.Uint32()) }

func (g *generator) large(key string) bool { return slices.Contains(g.plain[:2], key) }

var (
	joining = regexp.MustCompile(`^(append|prepend) |^ms [^\r]* M[APap]`)
	// marking matches what shows or sets the marks fetched, stale and won. 1.6.18 drops them when it moves a value.
	marking = regexp.MustCompile(`^mg [^\n]* [hR]|^m[sd] [^\n]* I`)
)

// failsOnFlash reports whether memcached would answer q differently just because the value is on flash.
func (g *generator) failsOnFlash(q request) bool {
	joins := joining.MatchString(q.text) || q.text == "" && slices.Contains([]byte{opAppend, opPrepend, opAppendQ, opPrependQ}, q.packet.opcode)
	marks := g.oldPeer && marking.MatchString(q.text)
	// A value that memcached moves just after a flush is alive again.
	flushes := strings.HasPrefix(q.text, "flush_all") || q.text == "" && (q.packet.opcode == opFlush || q.packet.opcode == opFlushQ)
	return g.flash && (flushes || (joins || marks) && slices.ContainsFunc(q.keys, g.large))
}

// tooLarge is past the default item size limit.
var tooLarge = strings.Repeat("x", 1<<20+1)

func (g *generator) value(key string) string {
	switch {
	case strings.HasPrefix(key, counterPrefix) && g.oneIn(6):
		return pick(g, "", "abc", "-1", "12 ", " 12", "1x", "007", "1.5", "18446744073709551616")
	case strings.HasPrefix(key, counterPrefix):
		return fmt.Sprint(g.number())
	case g.flash && g.large(key), !g.flash && g.oneIn(25):
		return valueOf(fmt.Sprint(g.Uint64()), pick(g, 1000, 8000+g.IntN(400), g.IntN(40_000)))
	case g.oneIn(8):
		return pick(g, "", "\r\n", "END\r\n", "\x00\x80\xff")
	}
	return fmt.Sprintf("v%d", g.IntN(1000))
}

// lifetime is never one that ends during a round.
func (g *generator) lifetime() int64 {
	const thirtyDays = 2_592_000
	if g.oneIn(12) {
		return pick[int64](g, -1, thirtyDays+1) // both have already passed
	}
	return g.liveLifetime()
}

func (g *generator) liveLifetime() int64 {
	return pick(g, 0, 0, 1000, 5000, 2_592_000, time.Now().Unix()+100_000)
}
