package rebalance

import (
	"errors"
	"sync/atomic"
	"testing"

	"slabd/engine/internal/enginetest"
	"slabd/engine/internal/item"
	"slabd/engine/internal/slab"
	"slabd/engine/internal/victim"
)

const testPages, small, large = 16, 1000, 5000

// cache is full of small items, and stands in for the engine.
type cache struct {
	*enginetest.Store
	Mover
	refs           []item.Ref
	pages, evicted int
}

func newCache(t *testing.T) *cache {
	t.Helper()
	s := enginetest.New(t, testPages)
	c := &cache{Store: s}
	c.Mover = Mover{Slabs: s.Slabs, Index: s.Index, Items: c, Moving: new(atomic.Int32)}
	for ref := s.Put(small, item.Never); ref != 0; ref = s.Put(small, item.Never) {
		c.refs = append(c.refs, ref)
	}
	return c
}

func (c *cache) Allocate(class slab.Class) item.Ref { return c.Store.Slabs.Alloc(class) }
func (c *cache) Prefetch(*victim.Batch)             {}
func (c *cache) Moved(pages, _ int)                 { c.pages += pages }

func (c *cache) Relocate(v victim.Victim, to item.Ref) {
	if to == 0 {
		c.evicted++
		c.Remove(v.Ref)
		return
	}
	slabs := c.Store.Slabs
	copy(slabs.Arena[to:], slabs.Arena.At(v.Ref)[:v.Seen.Size()])
	c.Store.Index.FindRef(v.Hash, v.Ref).Set(to)
	slabs.Free(v.Ref)
}

// thin removes one item in every so many, and returns how many are left.
func (c *cache) thin(every int) int {
	for i := 0; i < len(c.refs); i += every {
		c.Remove(c.refs[i])
	}
	return c.Store.Items()
}

func (c *cache) class(size int) slab.Class { return c.Store.Slabs.ClassFor(size) }

func TestCompactGathersFreeChunksAndLosesNothing(t *testing.T) {
	c := newCache(t)
	if c.Compact(c.class(large)) {
		t.Fatal("a full class gave a page")
	}
	left := c.thin(4)
	for c.Store.Slabs.Donor(0) == c.class(small) {
		c.Compact(c.class(large))
	}
	if c.pages != testPages/4 || c.Store.Items() != left || c.Put(large, item.Never) == 0 {
		t.Errorf("%d pages moved and %d items are left, want %d and %d", c.pages, c.Store.Items(), testPages/4, left)
	}
}

func TestForceEvictsOnlyWhatHasNoRoom(t *testing.T) {
	for _, noEvict := range []bool{false, true} {
		c := newCache(t)
		perPage := len(c.refs) / testPages
		free := len(c.refs) - c.thin(perPage)
		c.NoEvict = noEvict
		c.Force(c.class(large))
		pages, evicted := 1, perPage-free
		if noEvict {
			pages, evicted = 0, 0
		}
		if c.pages != pages || c.evicted != evicted || c.Busy() || c.Moving.Load() != 0 {
			t.Errorf("NoEvict %v: %d pages moved and %d items evicted, want %d and %d", noEvict, c.pages, c.evicted, pages, evicted)
		}
	}
}

func TestBalanceLeavesAClassOnePageOfFreeChunks(t *testing.T) {
	c := newCache(t)
	left := c.thin(4)
	for more := true; more; {
		more = c.Balance()
	}
	if pooled := c.Store.Slabs.Unassigned(); pooled != testPages/4-1 || c.Store.Items() != left {
		t.Errorf("%d pages are pooled and %d items left, want %d and %d", pooled, c.Store.Items(), testPages/4-1, left)
	}
}

func TestAPageStaysWhileAChunkOfItIsHeld(t *testing.T) {
	c := newCache(t)
	c.thin(2)
	slabs := c.Store.Slabs
	held := slabs.Alloc(c.class(small))
	if p := slab.PageOf(held); !slabs.Isolate(p) || c.Vacate(p, 0, FreeChunks) {
		t.Error("the page was given away")
	}
	slabs.Free(held)
}

func TestReassignSaysWhyItRefuses(t *testing.T) {
	c := newCache(t)
	from, to := int(c.class(small)), int(c.class(large))
	for _, try := range []struct {
		from, to int
		want     error
	}{{from, from, ErrSameClass}, {from, 1000, ErrBadClass}, {to, from, ErrNoSpare}, {0, to, ErrNoSpare}, {-1, to, nil}} {
		if err := c.Reassign(try.from, try.to); !errors.Is(err, try.want) {
			t.Errorf("from %d to %d: %v, want %v", try.from, try.to, err, try.want)
		}
	}
}
