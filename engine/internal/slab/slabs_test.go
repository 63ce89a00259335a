package slab

import (
	"math/rand/v2"
	"slices"
	"testing"

	"slabd/engine/internal/item"
)

func newTestSlabs(t *testing.T, pages int) *Slabs {
	t.Helper()
	s, err := New((pages+1)*PageSize, Sizes(1.25, 16), false)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	if err := s.SetCapacity(pages); err != nil {
		t.Fatal(err)
	}
	return s
}

func TestSizesRiseAndWasteLittleOfAPage(t *testing.T) {
	for _, factor := range []float64{1.001, 1.06, 1.25, 100} {
		sizes := Sizes(factor, 16)
		if !slices.IsSorted(sizes) || len(slices.Compact(slices.Clone(sizes))) != len(sizes) || sizes[len(sizes)-1] != item.MaxSize {
			t.Fatalf("factor %v gives %v", factor, sizes)
		}
		for _, size := range sizes[:len(sizes)-1] {
			if PageSize/(size+sizeStep) == PageSize/size {
				t.Errorf("factor %v: chunks of %d could be wider", factor, size)
			}
		}
	}
}

func TestNoChunkIsGivenTwiceAndAllComeBack(t *testing.T) {
	const pages = 32
	s, random := newTestSlabs(t, pages), rand.New(rand.NewPCG(1, 2))
	cache := s.NewCache(false)
	var held []item.Ref
	for range 3000 {
		for range random.IntN(40) {
			class := Class(1 + random.IntN(3)*runs)
			if ref := cache.Alloc(class); ref == 0 {
				s.Grow(class)
			} else if it := s.Arena.At(ref); it.State().Has(item.Live) || s.Peek(PageOf(ref)).Class != class {
				t.Fatalf("chunk %d is in use or of another class", ref)
			} else {
				it.SetState(item.Live)
				held = append(held, ref)
			}
		}
		cache.Return()
		for n := random.IntN(35); n > 0 && len(held) > 0; n-- {
			i := random.IntN(len(held))
			s.Free(held[i])
			held[i], held = held[len(held)-1], held[:len(held)-1]
		}
	}
	if items, _, err := s.Check(); err != nil || items != len(held) {
		t.Fatalf("%d chunks are in use, want %d: %v", items, len(held), err)
	}
	if s.Free(held...); s.Unassigned() != pages || s.Available() != pages {
		t.Errorf("%d pages are unassigned and %d available, want %d", s.Unassigned(), s.Available(), pages)
	}
}

func TestAnExactCacheHoldsNothing(t *testing.T) {
	s := newTestSlabs(t, 1)
	s.Grow(1)
	cache := s.NewCache(true)
	for taken := 1; taken < 100; taken++ {
		if cache.Alloc(1); s.Usage(1).Used != taken {
			t.Fatalf("%d chunks are in use after %d were asked for", s.Usage(1).Used, taken)
		}
	}
}

func TestAvailableCountsWholePagesOfFreeChunks(t *testing.T) {
	const pages = 4
	s := newTestSlabs(t, pages)
	class := s.ClassFor(item.MaxSize)
	var refs []item.Ref
	for s.Grow(class) {
		for ref := s.Alloc(class); ref != 0; ref = s.Alloc(class) {
			refs = append(refs, ref)
		}
	}
	for i := 0; i < len(refs); i += 2 {
		if got, want := s.Available(), i/2/(len(refs)/pages); got != want {
			t.Fatalf("with %d chunks free, %d pages are available, want %d", i/2, got, want)
		}
		s.Free(refs[i])
	}
}

func TestLoweredCapacityIsGivenBackOnceItIsEmpty(t *testing.T) {
	s := newTestSlabs(t, 8)
	s.Preallocate()
	var last item.Ref
	for class := Class(1); s.Grow(class); class++ {
		last = max(last, s.Alloc(class))
	}
	if err := s.SetCapacity(7); err != nil || !slices.Equal(s.Surplus(), []Page{PageOf(last)}) {
		t.Fatalf("the surplus is %v, want page %d: %v", s.Surplus(), PageOf(last), err)
	}
	s.Free(last)
	err := s.Trim()
	if _, resident, pooled := s.Pages(); err != nil || resident != 7 || pooled != 0 {
		t.Errorf("%d pages are resident and %d pooled, want 7 and 0: %v", resident, pooled, err)
	}
}
