package engine

import (
	"container/list"
	"fmt"
	"math/rand/v2"
	"testing"

	"slabd/engine/internal/item"
)

// exactLRU holds keys up to a number of bytes.
type exactLRU struct {
	capacity, bytes int
	order           list.List // of heldKey, the latest used first
	places          map[string]*list.Element
}

type heldKey struct {
	key  string
	size int
}

func (l *exactLRU) get(key string) bool {
	place := l.places[key]
	if place != nil {
		l.order.MoveToFront(place)
	}
	return place != nil
}

func (l *exactLRU) set(key string, size int) {
	if l.get(key) {
		return
	}
	l.places[key] = l.order.PushFront(heldKey{key, size})
	for l.bytes += size; l.bytes > l.capacity; {
		oldest, _ := l.order.Remove(l.order.Back()).(heldKey)
		delete(l.places, oldest.key)
		l.bytes -= oldest.size
	}
}

// contest gives the same requests to an engine and to an exact LRU.
type contest struct {
	*rig
	random                   *rand.Rand
	lru                      exactLRU
	value                    []byte
	stores                   int
	reads, misses, lruMisses int
}

const contestMemory = 16 * mib

func newContest(t *testing.T, byRecency bool) *contest {
	// What the items themselves have of memory, after the index, rounding and part-filled pages.
	const itemPercent = 88
	return &contest{
		rig: newRig(t, Options{Memory: contestMemory, LRU: byRecency, NoCompression: true}), random: rand.New(rand.NewPCG(5, 6)),
		lru: exactLRU{capacity: contestMemory * itemPercent / 100, places: map[string]*list.Element{}}, value: make([]byte, mib),
	}
}

func (c *contest) write(key string, size int) {
	c.lru.set(key, item.HeaderSize+len(key)+size)
	c.writeEngine(key, size)
}

func (c *contest) writeEngine(key string, size int) {
	equal(c.t, "the status of a store", c.store(key, Write{}, c.value[:size]).Status, OK)
	if c.stores++; c.stores%64 == 0 {
		c.settle()
	}
}

// fetch reads a key, and stores it wherever it has missed.
func (c *contest) fetch(key string, size int) {
	if c.reads++; !c.lru.get(key) {
		c.lruMisses++
		c.lru.set(key, item.HeaderSize+len(key)+size)
	}
	hit := false
	c.batch(func(w *Worker) { w.Get(w.Key([]byte(key)), nil, func(*Item) { hit = true }) })
	if !hit {
		c.misses++
		c.writeEngine(key, size)
	}
}

// phase takes n steps, in which the engine may have percent of LRU's misses, and two in a thousand reads besides.
func (c *contest) phase(what string, percent, n int, step func(i int)) {
	c.t.Helper()
	c.reads, c.misses, c.lruMisses = 0, 0, 0
	for i := range n {
		step(i)
	}
	between(c.t, fmt.Sprintf("misses in %d reads, where LRU has %d, %s", c.reads, c.lruMisses, what), c.misses, 0, c.lruMisses*percent/100+c.reads/500)
}

// likeLRU is the most misses that any phase may have, in percent of LRU's.
const likeLRU = 103

// popular returns a step that reads n keys, the first of them most often.
func (c *contest) popular(prefix string, n, size int) func(int) {
	zipf := rand.NewZipf(c.random, 1.01, 100, uint64(n-1))
	return func(int) { c.fetch(name(prefix, int(zipf.Uint64())), size) }
}

func (c *contest) loop(prefix string, n, size int) func(int) {
	return func(i int) { c.fetch(name(prefix, i%n), size) }
}

func TestKeysThatWereOnceReadOftenGiveWayToNewOnes(t *testing.T) {
	statistical(t)
	const size, full = 1000, 14_000
	c := newContest(t, false)
	old := c.loop("v1", full*9/10, size)
	c.phase("before", likeLRU, 8*full, func(i int) {
		if old(i); i%128 == 0 {
			c.write(name("other", i), size)
		}
	})
	c.phase("after a new prefix", likeLRU, 3*full/2, c.loop("v2", full/2, size))
	c.phase("after another", likeLRU, 3*full*7/10, c.loop("v3", full*7/10, size))
}

func TestALargeItemStaysUntilItsFirstRead(t *testing.T) {
	statistical(t)
	const pagesPerSession = 20
	c := newContest(t, false)
	pages := c.popular("page", 200_000, 400)
	c.phase("with pages alone", likeLRU, 150_000, pages)
	for _, distance := range []int{50, 500} {
		prefix, lost := name("session", distance), 0
		c.phase("with sessions", likeLRU, 3*distance+500, func(i int) {
			for range pagesPerSession {
				pages(i)
			}
			if c.write(name(prefix, i), 6000); i >= distance && !c.has(name(prefix, i-distance)) {
				lost++
			}
		})
		between(t, fmt.Sprint("sessions lost within ", distance), lost, 0, 5)
	}
}

func TestReadsSoonAfterAStoreEarnCredit(t *testing.T) {
	statistical(t)
	const articles, reads, full = 100, 200, 65_000
	// LRU keeps the large ones too, and none of the small.
	for size, unread := range map[int]int{6000: full * 7 / 10, 200: 2 * full} {
		c := newContest(t, false)
		c.phase("while it fills", likeLRU, full+full/4, func(i int) { c.write(name("old", i), 200) })
		c.phase("while articles are new", likeLRU, articles*reads, func(i int) { c.fetch(name("article", i/reads), size) })
		c.phase("while nothing is read", likeLRU, unread, func(i int) { c.write(name("unread", i), 200) })
		between(t, fmt.Sprint("articles kept of size ", size), c.held("article", articles), articles*95/100, articles)
	}
}

func (c *contest) held(prefix string, n int) (held int) {
	for i := range n {
		if c.has(name(prefix, i)) {
			held++
		}
	}
	return held
}

func TestTheLeadOnPopularKeysEndsWhenOnlyRecencyPays(t *testing.T) {
	statistical(t)
	const size, full = 1000, 14_000
	c := newContest(t, false)
	popular := c.popular("key", 20*full, size)
	c.phase("while it learns", likeLRU, 8*full, popular)
	c.phase("on popular keys", 92, 8*full, popular)
	for _, distance := range []int{full / 20, full / 3} {
		prefix := name("once", distance)
		c.phase(fmt.Sprint("when each key is read once more, after ", distance), likeLRU, 3*full, func(i int) {
			c.fetch(name(prefix, i+distance), size)
			c.fetch(name(prefix, i), size)
		})
	}
}

func TestEvictionByRecencyFollowsExactLRUForAnySizes(t *testing.T) {
	statistical(t)
	for what, size := range map[string]func(key int) int{
		"one size":        func(int) int { return 700 },
		"many sizes":      func(key int) int { return 50 << (key % 8) },
		"a few huge ones": func(key int) int { return 300 + key%1000/999*256<<10 },
	} {
		c := newContest(t, true)
		zipf := rand.NewZipf(c.random, 1.01, 100, 100_000)
		c.phase(what, likeLRU, 120_000, func(int) {
			key := int(zipf.Uint64())
			c.fetch(name("k", key), size(key))
		})
	}
}

func TestByRecencyAFewOldLargeItemsGoBeforeManyYoungOnes(t *testing.T) {
	statistical(t)
	const small = 15_000
	c := newContest(t, true)
	c.phase("of large items", likeLRU, 60, func(i int) { c.write(name("old", i), 256<<10) })
	c.phase("of small items", likeLRU, small, func(i int) { c.write(name("small", i), 400) })
	c.phase("of more large items", likeLRU, 12, func(i int) { c.write(name("new", i), 256<<10) })
	equal(t, "small items kept", c.held("small", small), small)
}
