package slab

import "slabd/engine/internal/item"

const (
	// PageSize is small so that many classes can share a small cache, and a
	// page moves in tens of microseconds.
	PageSize = 1 << pageShift
	// SegmentSize is the size of each link of a chain.
	SegmentSize = 1 << segmentShift

	pageShift    = 16
	segmentShift = 13
	sizeStep     = 4 // chunk sizes are multiples of this
)

// Class numbers a size of chunk, from 1 in ascending order. Zero is no class.
type Class uint16

// Sizes lists the chunk sizes for items, from one with minSize bytes of room
// for key and value, growing by factor. Each is widened as far as leaves the
// same number in a page, since the page's tail would be lost otherwise.
func Sizes(factor float64, minSize int) []int {
	var sizes []int
	for want := float64(item.HeaderSize + minSize); want < item.MaxSize; {
		size := (int(want) + sizeStep - 1) &^ (sizeStep - 1)
		wide := PageSize / (PageSize / size) &^ (sizeStep - 1)
		if wide >= item.MaxSize {
			break
		}
		if len(sizes) == 0 || wide > sizes[len(sizes)-1] {
			sizes = append(sizes, wide)
		}
		want = max(float64(size)*factor, float64(size+1))
	}
	return append(sizes, item.MaxSize)
}

// Classes is the highest class, which is that of segments.
func (s *Slabs) Classes() Class { return Class(len(s.classes) - 1) }

// ClassFor is the smallest class whose chunks hold an item of size bytes.
func (s *Slabs) ClassFor(size int) Class { return s.bySize[uint(size+sizeStep-1)/sizeStep] }

// ChunkSize is the size of c's chunks.
func (s *Slabs) ChunkSize(c Class) int { return s.classes[c].size }

func (s *Slabs) initClasses(sizes []int) {
	s.classes = make([]class, len(sizes)+2)
	from := 0
	for i, size := range append(sizes[:len(sizes):len(sizes)], SegmentSize) {
		c := &s.classes[i+1]
		c.size, c.perPage = size, PageSize/size
		c.all.link = inClass
		for ; from < len(s.bySize) && from*sizeStep <= size; from++ {
			s.bySize[from] = Class(i + 1)
		}
	}
}
