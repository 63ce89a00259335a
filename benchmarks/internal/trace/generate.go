package trace

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
)

const (
	// GeneratedMB is the memory that generated loads are made for.
	GeneratedMB = 64
	// usual is the median size of a value, and full about how many such values
	// memcached holds in GeneratedMB.
	usual, full = 2000, 25_000
)

// Generator builds a trace, the same one each time.
type Generator struct {
	Trace
	random *rand.Rand
}

// Generate returns the trace that load makes.
func Generate(load func(*Generator)) *Trace {
	g := &Generator{random: rand.New(rand.NewPCG(2, 2))}
	load(g)
	return &g.Trace
}

// phase begins a phase, and calls step n times.
func (g *Generator) phase(name string, n int, step func()) {
	g.Phases = append(g.Phases, Phase{Name: name})
	for range n {
		step()
	}
}

// change is two phases, so that a slow recovery is not lost in what follows.
func (g *Generator) change(name string, n int, step func()) {
	g.phase(name+", at first", n/3, step)
	g.phase(name+", later", n-n/3, step)
}

func (g *Generator) add(r Request) {
	last := &g.Phases[len(g.Phases)-1]
	last.Requests = append(last.Requests, r)
}

func (g *Generator) read(key int32)  { g.add(Request{Key: key}) }
func (g *Generator) write(key int32) { g.add(Request{Key: key, Write: true}) }

// key returns a new key, whose size is log-normal.
func (g *Generator) key(median, sigma float64) int32 {
	g.Sizes = append(g.Sizes, min(int(median*math.Exp(sigma*g.random.NormFloat64()))+1, maxSize))
	return int32(len(g.Sizes) - 1)
}

func (g *Generator) fresh() int32 { return g.key(usual, sizeSigma) }

func (g *Generator) keys(n int, median, sigma float64) []int32 {
	keys := make([]int32, n)
	for i := range keys {
		keys[i] = g.key(median, sigma)
	}
	return keys
}

func (g *Generator) usual(n int) []int32 { return g.keys(n, usual, sizeSigma) }

// zipf returns a step that reads the n'th key in proportion to 1/n^alpha.
func (g *Generator) zipf(keys []int32, alpha float64) func() {
	cumulative, sum := make([]float64, len(keys)), 0.0
	for n := range cumulative {
		sum += math.Pow(float64(n+1), -alpha)
		cumulative[n] = sum
	}
	return func() {
		n, _ := slices.BinarySearch(cumulative, g.random.Float64()*sum)
		g.read(keys[n])
	}
}

// loop returns a step that reads the next key, round and round.
func (g *Generator) loop(keys []int32) func() {
	n := -1
	return func() {
		n++
		g.read(keys[n%len(keys)])
	}
}

// delayed returns a step that hands a new key to first, and reads the key of
// distance steps ago.
func (g *Generator) delayed(median float64, distance int, first func(int32)) func() {
	var keys []int32
	return func() {
		keys = append(keys, g.key(median, sizeSigma))
		if first(keys[len(keys)-1]); len(keys) > distance {
			g.read(keys[len(keys)-1-distance])
		}
	}
}

// mix returns a step that takes often n times and then rarely once.
func mix(n int, often, rarely func()) func() {
	return func() {
		for range n {
			often()
		}
		rarely()
	}
}

// Zipf has steady popularity, less skewed in each phase.
func (g *Generator) Zipf() {
	keys := g.usual(8 * full)
	for _, alpha := range []float64{1, 0.7, 0} {
		g.phase(fmt.Sprint("exponent ", alpha), 6*full, g.zipf(keys, alpha))
	}
}

// Shift moves popularity to other keys, and back.
func (g *Generator) Shift() {
	first, second := g.zipf(g.usual(4*full), 0.9), g.zipf(g.usual(4*full), 0.9)
	g.phase("first keys", 8*full, first)
	g.change("other keys", 6*full, second)
	g.change("first keys again", 6*full, first)
}

// NewPrefix abandons keys that were read often for a set that fits, twice.
func (g *Generator) NewPrefix() {
	g.phase("old keys", full/4, mix(32, g.loop(g.usual(full*8/10)), func() { g.write(g.fresh()) }))
	g.change("40% of memory", 9*full*4/10, g.loop(g.usual(full*4/10)))
	g.change("80% of memory", 6*full, g.zipf(g.usual(full*8/10), 0))
}

// ReadOnce stores each key and reads it once, some way on.
func (g *Generator) ReadOnce() {
	for _, percent := range []int{5, 25, 50, 75, 10} {
		// What has been read stays as long again under LRU, so the distance is halved.
		g.phase(fmt.Sprintf("%d%% of memory apart", percent), 2*full, g.delayed(usual, full*percent/200, g.write))
	}
}

// Sessions is ReadOnce with larger values, among popular small ones.
func (g *Generator) Sessions() {
	pages := g.zipf(g.keys(16*full, usual/4, sizeSigma), 0.9)
	g.phase("pages alone", 8*full, pages)
	for _, distance := range []int{100, 500, 1500} {
		g.phase(fmt.Sprintf("%d sessions apart", distance), full/4, mix(20, pages, g.delayed(3*usual, distance, g.write)))
	}
}

// Loops reads keys round and round, in sets that fit and sets that do not.
func (g *Generator) Loops() {
	for _, percent := range []int{50, 130, 80, 200, 30} {
		n := full * percent / 100
		g.phase(fmt.Sprintf("%d%% of memory", percent), 4*n, g.loop(g.usual(n)))
	}
}

// Scans reads runs of keys once, during and between popular ones.
func (g *Generator) Scans() {
	popular, once := g.zipf(g.usual(4*full), 0.9), func() { g.read(g.fresh()) }
	g.phase("before", 5*full, popular)
	g.phase("during a scan", 2*full, mix(1, popular, once))
	g.phase("after it", 2*full, popular)
	g.phase("a scan alone", 2*full, once)
	g.change("after that", 3*full, popular)
}

// Bursts reads new keys many times at once, and then never or once more.
func (g *Generator) Bursts() {
	popular := g.zipf(g.usual(2*full), 0.8)
	burst := func(key int32) {
		for range 6 {
			g.read(key)
		}
	}
	g.phase("calm", 4*full, popular)
	g.phase("never read again", full, mix(2, popular, func() { burst(g.fresh()) }))
	g.phase("read again later", full, mix(2, func() { g.write(g.fresh()) }, g.delayed(usual, full/6, burst)))
	g.change("calm again", 3*full, popular)
}

// Drift reads mostly the newest keys, while new ones keep coming.
func (g *Generator) Drift() {
	keys := g.usual(full)
	recent := func() {
		age := int(g.random.ExpFloat64() * full / 3)
		g.read(keys[max(len(keys)-1-age, 0)])
	}
	for _, reads := range []int{20, 5, 2} {
		g.phase(fmt.Sprintf("a new key in %d reads", reads), 6*full/reads, mix(reads, recent, func() { keys = append(keys, g.fresh()) }))
	}
}

// MixedSizes has sizes far apart, with now the large and now the small in demand.
func (g *Generator) MixedSizes() {
	const small, large = usual / 10, usual * 10
	g.phase("all sizes", 6*full, g.zipf(g.keys(6*full, usual/2, 1.5), 0.8))
	g.change("large read, small written", full, mix(6, func() { g.write(g.key(small, sizeSigma)) }, g.zipf(g.keys(full/25, large, sizeSigma), 0)))
	g.change("small read, large written", full/5, mix(50, g.zipf(g.keys(2*full, small, sizeSigma), 0), func() { g.write(g.key(large, sizeSigma)) }))
}
