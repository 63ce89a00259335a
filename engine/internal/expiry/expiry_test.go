package expiry

import (
	"math/rand/v2"
	"testing"
	"time"

	"slabd/engine/internal/enginetest"
	"slabd/engine/internal/item"
	"slabd/engine/internal/slab"
	"slabd/engine/internal/timeline"
	"slabd/engine/internal/victim"
)

// More pages than a group has, with eight items in each.
const testPages, testSize = groupSize + 50, item.MaxSize

type cache struct {
	*enginetest.Store
	calendar *Calendar
	timeline timeline.Timeline
}

func newCache(t *testing.T) *cache {
	t.Helper()
	c := &cache{Store: enginetest.New(t, testPages)}
	var err error
	if c.calendar, err = NewCalendar(c.Slabs, testPages); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.calendar.Close)
	c.timeline.Start()
	return c
}

func (c *cache) put(e item.Expiry) bool {
	ref := c.Put(testSize, e)
	if ref != 0 && e != item.Never {
		c.calendar.Note(slab.PageOf(ref), e)
	}
	return ref != 0
}

// sweep removes all that is dead at a time, and returns how many headers that read.
func (c *cache) sweep(at time.Duration) (read int) {
	var batch victim.Batch
	h := Horizon{c.timeline.Now(), At(at)}
	for p := c.calendar.Next(h.Due); p != 0; p = c.calendar.Next(h.Due) {
		read += c.calendar.Sweep(p, c.Index, h, &batch, func() {
			for _, v := range batch.List() {
				c.Remove(v.Ref)
			}
		})
	}
	return read
}

func TestExactlyTheExpiredAreFound(t *testing.T) {
	c, random := newCache(t), rand.New(rand.NewPCG(1, 2))
	var ending [20]int
	for second := 1; c.put(At(time.Duration(second) * time.Second)); second = 1 + random.IntN(len(ending)-1) {
		ending[second]++
	}
	left := c.Items()
	for second, n := range ending {
		c.sweep(time.Duration(second) * time.Second)
		if left -= n; c.Items() != left {
			t.Fatalf("at %d s there are %d items, want %d", second, c.Items(), left)
		}
	}
}

func TestOnlyDuePagesAreRead(t *testing.T) {
	c := newCache(t)
	for range (testPages - 1) * 8 {
		c.put(item.Never)
	}
	c.put(At(time.Minute))
	if early, due, again := c.sweep(time.Second), c.sweep(time.Minute), c.sweep(time.Hour); early != 0 || due != 1 || again != 0 {
		t.Errorf("read %d headers before the time, %d at it and %d after; want 0, 1 and 0", early, due, again)
	}
}

func TestAFlushMakesEveryPageDue(t *testing.T) {
	c := newCache(t)
	for range testPages * 8 {
		c.put(item.Never)
	}
	c.timeline.Flush()
	c.calendar.AllDue()
	if c.sweep(0); c.Items() != 0 {
		t.Errorf("%d items outlived the flush", c.Items())
	}
}

func TestAnExpiryIsNeverLate(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 1000 {
		deadline := time.Duration(random.Int64())
		if early := deadline - Time(At(deadline)); early < 0 || early > 20*time.Millisecond {
			t.Fatalf("a deadline of %v lapses %v early", deadline, early)
		}
	}
}
