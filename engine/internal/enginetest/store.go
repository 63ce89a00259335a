// Package enginetest gives the tests of the engine's parts slabs and an index
// with items in them, and no engine.
package enginetest

import (
	"fmt"
	"testing"

	"slabd/engine/internal/index"
	"slabd/engine/internal/item"
	"slabd/engine/internal/slab"
)

// Store is slabs and their index, for one goroutine.
type Store struct {
	Slabs *slab.Slabs
	Index *index.Index
	t     *testing.T
	keys  int
}

// New makes an empty Store of so many pages, which is recounted when the test ends.
func New(t *testing.T, pages int) *Store {
	t.Helper()
	s := &Store{t: t}
	var err error
	s.Slabs, err = slab.New((pages+1)*slab.PageSize, slab.Sizes(1.25, 16), false)
	s.must(err)
	t.Cleanup(s.Slabs.Close)
	s.must(s.Slabs.SetCapacity(pages))
	s.Index, err = index.New(s.Slabs.Arena, pages*slab.PageSize/item.HeaderSize, false)
	s.must(err)
	t.Cleanup(s.Index.Close)
	t.Cleanup(func() {
		_, _, err := s.Slabs.Check()
		s.must(err)
	})
	return s
}

func (s *Store) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

// Put stores an item of size bytes in all under a new key, or returns 0 if there is no room.
func (s *Store) Put(size int, expiry item.Expiry) item.Ref {
	class := s.Slabs.ClassFor(size)
	ref := s.Slabs.Alloc(class)
	if ref == 0 {
		if !s.Slabs.Grow(class) {
			return 0
		}
		ref = s.Slabs.Alloc(class)
	}
	s.keys++
	key := fmt.Append(nil, s.keys)
	body := item.Body{Inline: make([]byte, size-item.HeaderSize-len(key)), Expiry: expiry}
	s.Slabs.Arena.At(ref).Write(body.Shape(len(key)), key, &body)
	s.Index.Insert(s.Index.Hash(key), ref)
	return ref
}

// Remove deletes the item at ref.
func (s *Store) Remove(ref item.Ref) {
	hash := s.Index.PeekHash(ref)
	s.Index.Remove(hash, s.Index.FindRef(hash, ref))
	s.Slabs.Free(ref)
}

// Items counts the entries of the index, each of which must be a live item in its right place.
func (s *Store) Items() (n int) {
	s.t.Helper()
	s.must(s.Index.Check(func(item.Ref) { n++ }))
	return n
}
