// Package slab hands out the arena's memory.
//
// The arena is an array of pages. A page is in the pool, or belongs to one
// class and is carved, as needed, into chunks of that class's size. A page that
// has room is open. The last class holds segments: a chain is a list of
// segments that holds the bulk of one large value.
//
// Capacity is how many pages may be in use, always the lowest ones, so that
// memory given up is at the end of the arena and leaves huge pages whole.
//
// The package moves no item and evicts none. To empty a page, the engine sets
// it apart with Isolate, frees or replaces its chunks, and calls Rejoin.
//
// Lock order: one shard of the chains, then one class, then the pool.
package slab
