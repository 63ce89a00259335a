// Package flash keeps values in files, as a log. Their keys stay in memory,
// each with the Location of its value.
//
// # Terms
//
//   - The files are cut into pages of one size, which are numbered in turn across the files.
//   - A record is a header, a key and a value. One that reaches the end of its
//     page goes on in another, so a value may be larger than a page.
//   - A record is live from Writer.Begin until Log.Release.
//   - A page's generation is new each time that the page is opened for writing.
//   - A block is a part of the write buffer. Its bytes are read from memory until the file has them.
//   - To reclaim a page is to rewrite or drop each of its live records.
//
// # Life of a page
//
//	free -> open -> sealed -> free
//	       (a Writer    (once nothing in it is live, because its items
//	        fills it)    have gone or because it has been reclaimed)
//
// A page is never reused while a Location points into it. So an item needs no
// generation of its own, and no look-up has to ask whether its page is still there.
//
// # Trust
//
// Nothing that is read from a file is believed. A record's checksums cover its
// key, its value, its position, the generation of its page and a salt that is
// drawn whenever the log starts empty. Bytes that are damaged, misplaced or left
// from an earlier time fail them alike.
//
// # Lock order
//
// Log.mu and buffer.mu are never held together, during I/O, or while the Index
// is called. Release and Ref take neither, so they may be called under a stripe.
package flash
