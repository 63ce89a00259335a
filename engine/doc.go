// Package engine is slabd's cache: items, their index, the slabs that hold
// them, eviction, expiry and the maintainers. It knows no wire format.
//
// Each goroutine that uses an Engine has its own Worker, and works in batches:
//
//	w.Begin()
//	keys[i] = w.Key(name)  // hashes the key
//	w.Prefetch(keys)       // prefetches their buckets and items
//	w.Get(keys[i], ...)    // or Store, Delete, Count, in the client's order
//	w.End()
//
// # Terms
//
//   - A chunk holds one item. Chunks of one size are a class, carved from pages.
//   - A value too large for a chunk goes on in a chain of segments.
//   - A stripe is the lock for a part of the index and for the items in it.
//   - A tick is the unit of an item's age; see package timeline.
//   - An item is dead once it has expired or been flushed.
//   - A sweep reads the headers in a page with no lock and chooses victims,
//     each of which is confirmed under its stripe.
//
// # Parts
//
// This package has the operations, and all that needs a stripe. The rest is under internal:
//
//	evict, policy   choose cold items     \
//	expiry          finds dead items       > victim.Batch -> drop, relocate, or another victim.Stage
//	rebalance       chooses pages to move /
//	compress        has the dictionaries, and chooses what to compress and when
//	flash           keeps cold values in files
//	index, slab, item, mem                 hold the data
//
// # Finding memory
//
// The evictor keeps a little memory free. A store that finds no free chunk in
// its class lets go of its stripe and tries, in this order: a page from the
// pool; a page from a class with that many free chunks, whose items are moved;
// pages with dead items; eviction. Eviction goes round the pages of all classes,
// so memory goes to the classes whose items earn it.
//
// # Lock order
//
// Engine.resizing, a Worker's batch, the lock of the surveys, one stripe, then
// the locks of package slab. Nothing evicts with a stripe held. A read that
// changes nothing takes no stripe: see getShared.
package engine
