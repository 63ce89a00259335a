// Package mem owns the engine's memory outside the Go heap, and all of its
// unsafe code.
//
// A Region is a large reservation of address space whose start is in use. It
// never moves, and all of it stays readable until Close, so a stale offset
// reads zeros or old bytes but never faults.
package mem

import (
	"fmt"
	"os"
	"unsafe"
)

// HugePage is the unit in which the kernel is asked for huge pages.
const HugePage = 2 << 20

var osPage = os.Getpagesize()

// Region is reserved address space. Its methods are for one goroutine at a time.
type Region struct {
	data    []byte
	mapping []byte // data with its alignment slack
	size    int    // bytes that the owner may touch
	locked  bool
}

func newRegion(size int, lock bool) (*Region, error) {
	size = roundUp(size, osPage)
	mapping, err := reserve(size + HugePage)
	if err != nil {
		return nil, fmt.Errorf("reserve %d MiB of address space: %w", size>>20, err)
	}
	skip := int(-uintptr(unsafe.Pointer(&mapping[0])) % HugePage)
	forbidHuge(mapping)
	return &Region{data: mapping[skip : skip+size], mapping: mapping, locked: lock}, nil
}

// Bytes is the whole reservation.
func (r *Region) Bytes() []byte { return r.data }

// View is the whole reservation as a slice of T, which must hold no pointers.
func View[T any](r *Region) []T {
	var t T
	return unsafe.Slice((*T)(unsafe.Pointer(&r.data[0])), len(r.data)/int(unsafe.Sizeof(t)))
}

// SizeOf is the bytes that one T takes in a View.
func SizeOf[T any]() int {
	var t T
	return int(unsafe.Sizeof(t))
}

// Resize sets how much of the region is in use, and gives what lies beyond
// back to the system. Only whole huge pages below size are backed by huge
// pages, so resident memory never passes it. It fails only where memory is to
// be locked and cannot be; the region is resized all the same.
func (r *Region) Resize(size int) error {
	size = min(roundUp(size, osPage), len(r.data))
	old := r.size
	r.size = size
	if size < old {
		forbidHuge(r.data[size&^(HugePage-1) : old])
		r.Release(size, old)
		return nil
	}
	if from, to := old&^(HugePage-1), size&^(HugePage-1); from < to {
		allowHuge(r.data[from:to])
		if from < old {
			collapse(r.data[from : from+HugePage])
		}
	}
	if r.locked && old < size {
		if err := lock(r.data[:size]); err != nil {
			return fmt.Errorf("lock %d MiB of memory: %w", size>>20, err)
		}
	}
	return nil
}

// Release gives the whole system pages within [from, to) back. Their contents are lost.
func (r *Region) Release(from, to int) {
	if from, to = roundUp(from, osPage), to&^(osPage-1); from < to {
		release(r.data[from:to], r.locked)
	}
}

// Touch faults in [from, to), whose contents must not matter, so that whoever
// uses it next does not wait for the kernel while holding a lock.
func (r *Region) Touch(from, to int) {
	for ; from < to; from += osPage {
		r.data[from] = 0
	}
}

// Close unmaps the region. Nothing may use it afterwards.
func (r *Region) Close() { unreserve(r.mapping) }

func roundUp(n, unit int) int { return (n + unit - 1) &^ (unit - 1) }

// Want is one region for ReserveAll to reserve.
type Want struct {
	To   **Region
	Size int
}

// ReserveAll reserves every region or none. They cost no memory until they are
// touched. With lock, touched memory is never swapped out.
func ReserveAll(lock bool, wants ...Want) error {
	for i, want := range wants {
		r, err := newRegion(want.Size, lock)
		if err != nil {
			for _, done := range wants[:i] {
				(*done.To).Close()
			}
			return err
		}
		*want.To = r
	}
	return nil
}
