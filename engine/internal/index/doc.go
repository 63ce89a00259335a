// Package index maps keys to chunks, and owns the stripes that guard both.
//
// It is a chained hash table of cache-line buckets that grows by linear
// hashing: one bucket is split at a time and the new one goes on the end, so
// there is never a second table, and its memory follows the number of keys in
// both directions. With n buckets and half the highest power of two in n:
//
//	0           n-half           half            n
//	| split         | not yet split | split from 0.. |
//
// The low bits of a hash choose the bucket, and the lowest eight the stripe, so
// a bucket, its overflow chain and the bucket it splits into share one stripe.
// Unless a method says otherwise, its caller holds the stripe of the hash. A
// reader may do without: see Version.
//
// Beside each bucket is a set of ghosts: fingerprints of keys lately evicted
// from it, with how much they were used.
package index
