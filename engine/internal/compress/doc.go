// Package compress holds the parts of compression that need no stripe:
// the stored form of a value, the dictionaries, how one is learnt, and the rules
// for what to compress, when, and how fast. The engine's compressor joins them.
//
// # Terms
//
//   - A value is plain, as the client gave it, or compressed.
//   - A dictionary is pieces of values, which compressed values refer to.
//   - The Encoder has the newest dictionary. Older ones only decode.
//   - A review samples the cache's plain values, trains a dictionary on them, and
//     adopts it if it beats the Encoder's.
//   - A pass reads every header in the cache, and tries the items in its Window.
//
// Dictionaries, Buffers and HotReads are safe for concurrent use. All else belongs to
// one goroutine.
package compress
