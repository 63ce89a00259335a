package engine

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"slabd/engine/internal/flash"
	"slabd/engine/internal/flash/flashtest"
	"slabd/engine/internal/item"
	"slabd/engine/internal/slab"
)

// flashRig is a rig with flash on. Its readers and its reclaimer run by themselves.
type flashRig struct {
	*rig
	tier   *flashTier
	faults *flashtest.Faults
	path   string
	idle   *idleSweep

	mu      sync.Mutex
	reports []string
}

func newFlashRig(t failer, opts Options, fileSize int64, more FlashOptions) *flashRig {
	t.Helper()
	dir, err := os.MkdirTemp("", "flash")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	more.Files = []FlashFile{{filepath.Join(dir, "file"), fileSize}}
	return openFlashRig(t, opts, more)
}

func openFlashRig(t failer, opts Options, more FlashOptions) *flashRig {
	t.Helper()
	r := &flashRig{rig: newRig(t, opts), faults: new(flashtest.Faults), path: more.Files[0].Path}
	more.log.Wrap = r.faults.Wrap
	if more.log.Patience == 0 {
		more.log.Patience = time.Minute
	}
	more.Readers = 2
	more.Report = func(err error) {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.reports = append(r.reports, err.Error())
	}
	var err error
	if r.tier, err = r.newFlashTier(more); err != nil {
		t.Fatal(err)
	}
	r.tier.log.Start(flashIndex{r.newBackgroundWorker()})
	r.idle = &idleSweep{spiller{w: r.newBackgroundWorker()}}
	t.Cleanup(r.closeFlash)
	r.settle()
	return r
}

// spillAll moves every value that the tier takes.
func (r *flashRig) spillAll() {
	r.TuneFlash(func(s *FlashSettings) { s.ItemAge = 0 })
	r.idle.sweep(r.tier)
	r.TuneFlash(func(s *FlashSettings) { s.ItemAge = -1 })
	r.tier.writer.Sync()
}

func (r *flashRig) stats() FlashStats {
	s, _ := r.FlashStats()
	return s
}

func (r *rig) onFlash(key string) (is bool) {
	r.batch(func(w *Worker) {
		w.Get(w.Key([]byte(key)), &Read{Unnoticed: true, NoValue: true}, func(it *Item) { is = it.OnFlash() })
	})
	return is
}

// pour stores n keys, with the maintainers keeping up as they would in a server.
func (r *rig) pour(prefix string, n, size int) {
	for i := range n {
		if r.set(name(prefix, i), size, 0); i%(1+(32<<10)/size) == 0 {
			r.settle()
		}
	}
	r.settle()
}

// client runs operations as a connection does: it never waits for the disk in a batch.
type client struct {
	*rig
	reads Reads
	woken signal
}

func (c *client) Wake() { c.woken.wake() }

func (r *rig) newClient() *client {
	c := &client{rig: r.another(), woken: make(signal, 1)}
	c.w.SetReads(&c.reads)
	return c
}

// try runs op once, and asks for its value if that is Pending.
func (c *client) try(op func(*Worker) Status, ahead ...string) (status Status) {
	c.batch(func(w *Worker) {
		if status = op(w); status == Pending {
			var keys []Key
			for _, key := range ahead {
				keys = append(keys, w.Key([]byte(key)))
			}
			w.Fetch(c, keys)
		}
	})
	return status
}

func (c *client) do(op func(*Worker) Status, ahead ...string) Status {
	for {
		if status := c.try(op, ahead...); status != Pending {
			return status
		}
		<-c.woken
	}
}

// getInto is an operation that reads a value.
func getInto(key string, value *[]byte) func(*Worker) Status {
	return func(w *Worker) Status {
		var tail Tail
		status := w.Get(w.Key([]byte(key)), nil, func(it *Item) { *value, tail = append([]byte{}, it.Head()...), it.Tail() })
		*value = drain(*value, &tail)
		return status
	}
}

func TestColdValuesGoToFlashInsteadOfBeingEvicted(t *testing.T) {
	for _, size := range []int{1000, 16 << 10, 300_000} {
		r := newFlashRig(t, Options{Memory: 4 * mib, NoCompression: true}, 64*mib, FlashOptions{})
		n := 12 * mib / size
		r.pour("k", n, size)
		equal(t, "the values kept", r.kept("k", n), n)
		between(t, "the bytes written", int(r.stats().BytesWritten), 8*mib, 12*mib+n*48)
		between(t, "the memory used", r.Stats().Used, 0, 4*mib)
		equal(t, "the newest being on flash", r.onFlash(name("k", n-1)) && size == 1000, false)
	}
}

func TestKeysTakeNearlyAllOfMemoryButNotTheHotValues(t *testing.T) {
	const memory, hot = 2 * mib, 200
	r := newFlashRig(t, Options{Memory: memory, NoCompression: true}, 64*mib, FlashOptions{})
	r.fill("hot", hot, 1000, 0)
	for round := range 200 {
		r.pour(fmt.Sprintf("cold%08d", round), 200, 500)
		for i := range hot {
			r.read(name("hot", i), nil)
		}
	}
	equal(t, "the hot values kept", r.kept("hot", hot), hot)
	between(t, "the reads from flash", int(r.stats().Gets), 0, 10*hot)
	// A key of 20 bytes takes a chunk of 48, and about 10 bytes of index.
	between(t, "the items on flash", int(r.stats().Items), (memory-hot*1100-r.flashMemory())/58*6/10, memory/58)
}

func TestSmallValuesStayAndIdleOnesGo(t *testing.T) {
	r := newFlashRig(t, Options{Memory: 8 * mib}, 8*mib, FlashOptions{})
	r.TuneFlash(func(s *FlashSettings) { s.ItemAge = 60 })
	r.set("small", 512-itemOverhead-len("small")-1, 0)
	r.set("large", 512-itemOverhead-len("large"), 0)
	r.set("used", 1000, 0)
	r.clock.pass(59 * time.Second)
	r.read("used", nil)
	r.idle.sweep(r.tier)
	equal(t, "the items on flash too soon", r.stats().Items, 0)
	r.clock.pass(time.Second)
	r.idle.sweep(r.tier)
	equal(t, "what is on flash", [3]bool{r.onFlash("small"), r.onFlash("large"), r.onFlash("used")}, [3]bool{false, true, false})
}

func TestAnItemLooksTheSameOnFlash(t *testing.T) {
	r := newFlashRig(t, Options{Memory: 8 * mib}, 8*mib, FlashOptions{})
	describe := func(key string, read Read) (text string) {
		r.batch(func(w *Worker) {
			w.Get(w.Key([]byte(key)), &read, func(it *Item) {
				text = fmt.Sprint(it.Size(), it.Flags(), it.CAS(), it.TTL(), it.Idle(), it.Footprint(), it.History())
			})
		})
		return text
	}
	for _, size := range []int{600, item.MaxInline, item.MaxInline + 1, 100_000} {
		key := name("k", size)
		r.store(key, Write{Flags: 7, TTL: 1000}, noise(key, size))
		r.read(key, nil)
		r.batch(func(w *Worker) { w.Delete(w.Key([]byte(key)), &Removal{Invalidate: true}) })
		r.clock.pass(time.Minute)
		before := describe(key, Read{Unnoticed: true})
		r.spillAll()
		equal(t, "being on flash", r.onFlash(key), true)
		reads := r.stats().ItemsRead
		for _, noValue := range []bool{true, false} {
			after := describe(key, Read{Unnoticed: true, NoValue: noValue})
			equal(t, "the item", after, before)
		}
		equal(t, "the reads", r.stats().ItemsRead, reads+1)
	}
}

func TestValuesThatAreReadAgainAndAgainComeBack(t *testing.T) {
	const n = 1500
	r := newFlashRig(t, Options{Memory: 2 * mib, NoCompression: true}, 64*mib, FlashOptions{})
	r.pour("k", n, 10_000)
	r.spillAll()
	for range 4 {
		for i := range n {
			r.read(name("k", i), nil)
		}
	}
	equal(t, "the values brought back by a loop over seven times memory", r.stats().Recached, 0)
	for range 3 {
		equal(t, "being on flash", r.onFlash(name("k", 5)), true)
		r.read(name("k", 5), nil)
	}
	equal(t, "being on flash after three reads", r.onFlash(name("k", 5)), false)
	equal(t, "the values kept", r.kept("k", n), n)
}

func TestDeadValuesFreeTheirSpace(t *testing.T) {
	r := newFlashRig(t, Options{Memory: 8 * mib}, 8*mib, FlashOptions{})
	for _, prefix := range []string{"deleted", "replaced", "flushed"} {
		r.fill(prefix, 100, 2000, 0)
	}
	r.fill("expiring", 100, 2000, 30)
	r.spillAll()
	equal(t, "the items on flash", r.stats().Items, 400)
	for i := range 100 {
		r.delete(name("deleted", i))
		r.set(name("replaced", i), 10, 0)
	}
	r.clock.pass(time.Minute)
	r.settle()
	equal(t, "the items left", r.stats().Items, 100)
	r.batch(func(w *Worker) { w.Flush(0) })
	r.settle()
	s := r.stats()
	equal(t, "the bytes, and the pages, in use", [2]int{int(s.Bytes), s.UsedPages}, [2]int{0, 1})
}

func TestAFullFileEvictsKeysWithTheirValues(t *testing.T) {
	for _, noEvict := range []bool{false, true} {
		patience := map[bool]time.Duration{true: time.Millisecond}[noEvict]
		r := newFlashRig(t, Options{Memory: 4 * mib, NoEvict: noEvict, NoCompression: true}, 2*mib, FlashOptions{log: flash.Options{Patience: patience}})
		stored := 0
		for ; stored < 2000 && r.store(name("k", stored), Write{}, noise(name("k", stored), 5000)).Status == OK; stored++ {
			r.settle()
			r.clock.pass(time.Second)
		}
		r.tier.log.Freeze()
		kept := r.kept("k", stored)
		s := r.stats()
		equal(t, "the reads that failed", s.BadChecksums+s.ReadErrors, 0)
		between(t, "the misses put down to flash", int(s.Misses), min(int(s.ItemsEvicted)/3, 1), int(s.ItemsEvicted))
		equal(t, "all being kept", kept == stored, noEvict)
		between(t, "the values kept", kept, (4*mib-r.readReserve()*slab.PageSize)/5000, 6*mib/5000)
	}
}

func TestAStuckDiskHoldsUpOnlyThoseWhoReadIt(t *testing.T) {
	r := newFlashRig(t, Options{Memory: 8 * mib}, 8*mib, FlashOptions{})
	keys := []string{"a", "b", "c", "d"}
	for _, key := range keys {
		r.set(key, 20_000, 0)
	}
	r.spillAll()
	r.set("memory", 20_000, 0)
	r.faults.Uncached.Store(flashtest.Always)
	r.faults.Reads.Lock()

	var value []byte
	waiting, leaving, other := r.newClient(), r.newClient(), r.newClient()
	equal(t, "a read of flash", waiting.try(getInto("a", &value), keys[1:]...), Pending)
	equal(t, "the same again", waiting.try(getInto("a", &value), keys[1:]...), Pending)
	equal(t, "another", leaving.try(getInto("a", &value)), Pending)
	leaving.reads.Close()
	equal(t, "a read of memory", other.try(getInto("memory", &value)), OK)
	equal(t, "the hits so far", r.counter(GetHits), 1)
	// What is fetched for a key that then changes must not be used.
	r.store("c", Write{}, []byte("new"))
	r.delete("d")

	r.faults.Reads.Unlock()
	equal(t, "the read", waiting.do(getInto("a", &value)), OK)
	equal(t, "its value", string(value), string(noise("a", 20_000)))
	equal(t, "the next, which was read ahead", waiting.do(getInto("b", &value)), OK)
	equal(t, "its value", string(value), string(noise("b", 20_000)))
	equal(t, "a replaced value", waiting.try(getInto("c", &value)) == OK && string(value) == "new", true)
	equal(t, "a deleted value", waiting.try(getInto("d", &value)), NotFound)
	waiting.reads.Close()
	s := r.stats()
	equal(t, "the gets and the aborted reads", [2]int64{s.Gets, s.Aborted}, [2]int64{2, 3})
}

func TestAReadThatNeverEndsIsAMiss(t *testing.T) {
	r := newFlashRig(t, Options{Memory: 8 * mib}, 8*mib, FlashOptions{readTimeout: 5 * time.Millisecond})
	r.fill("k", 100, 1000, 0)
	r.spillAll()
	r.faults.Uncached.Store(flashtest.Always)
	r.faults.Reads.Lock()
	defer r.faults.Reads.Unlock()
	var value []byte
	c, i := r.newClient(), 0
	// Once every reader is stuck, nobody else is kept waiting.
	for ; c.try(getInto(name("k", i), &value)) == Pending; i++ {
		equal(t, "the read", c.do(getInto(name("k", i), &value)), NotFound)
	}
	equal(t, "the items left", r.counter(Items), 100-i-1)
	equal(t, "the reports", len(r.reports), 1)
}

func TestTheQueueOfReadsIsBounded(t *testing.T) {
	r := newFlashRig(t, Options{Memory: 16 * mib}, 8*mib, FlashOptions{})
	const perClient = 1000
	r.fill("k", perClient, 500, 0)
	r.spillAll()
	r.faults.Uncached.Store(flashtest.Always)
	r.faults.Reads.Lock()
	var keys []string
	for i := range perClient {
		keys = append(keys, name("k", i))
	}
	var value []byte
	var clients []*client
	for range queueLength/perClient + 2 {
		c := r.newClient()
		c.try(getInto(keys[0], &value), keys[1:]...)
		clients = append(clients, c)
	}
	between(t, "the reads queued", r.stats().Queued, queueLength, queueLength+2)
	r.faults.Reads.Unlock()
	for _, c := range clients {
		equal(t, "a read that found the queue full", c.do(getInto(keys[0], &value)), OK)
		c.reads.Close()
	}
}

func TestStoresEvictWhileTheDiskIsBehind(t *testing.T) {
	r := newFlashRig(t, Options{Memory: 2 * mib, NoCompression: true}, 64*mib, FlashOptions{log: flash.Options{Patience: time.Millisecond}})
	r.faults.Writes.Lock()
	r.pour("stuck", 1000, 5000)
	between(t, "the values evicted for it", int(r.stats().Bypassed), 500, 1000)
	equal(t, "the evictions", r.counter(Evicted), int(r.stats().Bypassed))
	r.faults.Writes.Unlock()
	r.tier.writer.Sync()
	r.clock.pass(time.Second)
	before := r.stats().Items
	r.spillAll()
	equal(t, "flash being used again", r.stats().Items > before, true)
}

func TestCompressedValuesGoToFlashPlain(t *testing.T) {
	r := newFlashRig(t, Options{Memory: 2 * mib}, 64*mib, FlashOptions{})
	text := func(i int) []byte {
		return fmt.Appendf(nil, "%x%s", noise(name("k", i), 150), strings.Repeat("the same words, ", 60+i%2*900))
	}
	const n = 6000
	for i := range n {
		if r.store(name("k", i), Write{}, text(i)); i%4 == 0 {
			r.settle()
			r.clock.pass(10 * time.Millisecond)
		}
	}
	equal(t, "both stages having worked", r.Stats().Compression.Compressed > n/2 && r.stats().Items > 0, true)
	r.spillAll()
	equal(t, "the compressed items left", r.Stats().Compression.Items, 0)
	for i := range n {
		if s := r.read(name("k", i), nil); s == nil || string(s.value) != string(text(i)) {
			t.Fatalf("value %d is missing or wrong", i)
		}
	}
}

func TestFlashIsResumedFromACheckpoint(t *testing.T) {
	old := newFlashRig(t, Options{Memory: 8 * mib}, 8*mib, FlashOptions{})
	old.fill("k", 100, 10_000, 0)
	old.spillAll()
	checkpoint, err := old.CheckpointFlash()
	equal(t, "the error", err, nil)
	locations := map[string][]byte{}
	for scan := (&Scan{NoValues: true}); !scan.Done(); {
		old.batch(func(w *Worker) {
			w.Step(scan, func(it *Item) {
				stored, _ := it.Stored()
				locations[string(it.Key())] = append([]byte{}, stored...)
			})
		})
	}
	old.closeFlash()

	r := openFlashRig(t, Options{Memory: 4 * mib}, FlashOptions{Files: []FlashFile{{old.path, 8 * mib}}})
	restore := func(h History) (stored int) {
		for key, location := range locations {
			r.batch(func(w *Worker) {
				if w.RestoreOnFlash(w.Key([]byte(key)), &Write{Restore: &h}, location).Status == OK {
					stored++
				}
			})
		}
		return stored
	}
	equal(t, "the items restored too soon", restore(History{}), 0)
	done, err := r.ResumeFlash(checkpoint)
	equal(t, "the error", err, nil)
	equal(t, "the expired items restored", restore(History{Expires: time.Unix(1, 0)}), 0)
	equal(t, "the items restored", restore(History{}), 100)
	done()
	equal(t, "the reads that took", r.stats().ItemsRead, 0)
	equal(t, "the values kept", r.kept("k", 100), 100)
}

func TestAStoreThatCannotWaitEvictsValuesAndNotKeys(t *testing.T) {
	r := newFlashRig(t, Options{Memory: 4 * mib, NoCompression: true}, 64*mib, FlashOptions{log: flash.Options{Patience: time.Millisecond}})
	r.fill("old", 500, 1000, 0)
	r.spillAll()
	r.faults.Writes.Lock()
	defer r.faults.Writes.Unlock()
	r.pour("flood", 400, 100_000)
	equal(t, "the keys kept", r.kept("old", 500), 500)
}

func TestALowerLimitMovesValuesToFlash(t *testing.T) {
	r := newFlashRig(t, Options{Memory: 8 * mib, NoCompression: true}, 64*mib, FlashOptions{})
	r.fill("k", 1000, 5000, 0)
	equal(t, "the error", r.SetMemory(2*mib), nil)
	r.settle()
	equal(t, "the values kept", r.kept("k", 1000), 1000)
	between(t, "the memory used", r.Stats().Used, 0, 2*mib)
}

func TestACacheThatNeverEvictsCanReadAllThatItHolds(t *testing.T) {
	const size = 400_000
	opts := Options{Memory: 4 * mib, MaxItemSize: mib / 2, NoEvict: true, NoCompression: true}
	r := newFlashRig(t, opts, 4*mib, FlashOptions{log: flash.Options{Patience: 20 * time.Millisecond}})
	stored := 0
	for ; r.store(name("k", stored), Write{}, noise(name("k", stored), size)).Status == OK; stored++ {
		r.settle()
	}
	for small := 0; r.store(name("small", small), Write{}, make([]byte, 400)).Status == OK; {
		small++
	}
	equal(t, "flash being used", r.stats().Items > 0, true)
	for range 4 {
		equal(t, "the values kept", r.kept("k", stored), stored)
	}
}

func TestNothingTakesTheMemoryThatReadsFromFlashNeed(t *testing.T) {
	const size, large = 500_000, 4
	fill := func(r *flashRig, prefix string, size int) {
		for i, refused := 0, 0; refused < 3; i++ {
			if r.store(name(prefix, i), Write{}, noise(name(prefix, i), size)).Status != OK {
				refused++
				r.settle()
			}
		}
	}
	for what, take := range map[string]func(*flashRig){
		"stores after a read": func(r *flashRig) { r.kept("k", large); fill(r, "more", 20_000) },
		"a growing index":     func(r *flashRig) { fill(r, "tiny", 1) },
		"a lower limit":       func(r *flashRig) { equal(r.t, "the error", r.SetMemory(3*mib), nil) },
		"buffers":             func(r *flashRig) { r.SetAside(mib) },
		"appends": func(r *flashRig) {
			r.store("appended", Write{Mode: Append}, []byte("x"))
		},
	} {
		t.Run(what, func(t *testing.T) {
			opts := Options{Memory: 4 * mib, MaxItemSize: mib / 2, NoEvict: true, NoCompression: true}
			r := newFlashRig(t, opts, 8*mib, FlashOptions{})
			r.fill("k", large, size, 0)
			r.set("appended", size, 0)
			r.spillAll()
			r.tier.log.Freeze()
			fill(r, "small", 400)
			take(r)
			r.settle()
			equal(t, "the values kept", r.kept("k", large), large)
		})
	}
}

func TestAnItemOnFlashCountsUnderItsWholeSize(t *testing.T) {
	r := newFlashRig(t, Options{Memory: 8 * mib, TrackSizes: true}, 8*mib, FlashOptions{})
	sizes := func() (all string) {
		r.Sizes(func(size int, n int64) { all += fmt.Sprint(" ", size, n) })
		return all
	}
	for _, size := range []int{2000, item.MaxInline + 1, 70_000, 1_000_000} {
		r.set("k", size, 0)
		before := sizes()
		r.spillAll()
		equal(t, "being on flash", r.onFlash("k"), true)
		equal(t, "the sizes", sizes(), before)
		r.delete("k")
		equal(t, "the sizes of nothing", sizes(), "")
	}
}

func TestSlowReadersOfLargeValuesDoNotEmptyTheCache(t *testing.T) {
	for _, size := range []int{100_000, 500_000} {
		t.Run(strconv.Itoa(size), func(t *testing.T) { testSlowReaders(t, size) })
	}
}

func testSlowReaders(t *testing.T, size int) {
	const small = 500
	readers := 12 * mib / size
	r := newFlashRig(t, Options{Memory: 8 * mib, NoCompression: true}, 16*mib, FlashOptions{readTimeout: time.Second})
	r.TuneFlash(func(s *FlashSettings) { s.RecacheReads = 0 })
	r.fill("small", small, 2000, 0)
	r.set("large", size, 0)
	r.spillAll()
	r.settle()

	tails := make([]Tail, readers)
	var reading sync.WaitGroup
	for i := range tails {
		c := r.newClient()
		get := func(w *Worker) Status {
			defer tails[i].Park()
			return w.Get(w.Key([]byte("large")), nil, func(it *Item) { _, tails[i] = it.Stored() })
		}
		if c.try(get) == Pending {
			reading.Go(func() { c.do(get) })
		}
	}
	reading.Wait()
	between(t, "the memory that replies hold", r.Held(), size, 5*mib)
	between(t, "the reads that found no memory", int(r.stats().NoMemory), readers/2, readers-1)
	equal(t, "the small values kept", r.kept("small", small), small)
	for i := range tails {
		tails[i].Close()
	}
	var value []byte
	equal(t, "a later read", r.newClient().do(getInto("large", &value)), OK)
}
