package proto

import (
	"bytes"

	"slabd/engine"
	"slabd/proto/internal/words"
)

// Prefetch starts loading the item that each input seems to ask for first, so
// that the cache misses of many sessions overlap. It changes nothing.
func (l *Lane) Prefetch(inputs [][]byte) {
	keys := l.keys[:0]
	for _, in := range inputs[:min(len(inputs), batchSize)] {
		if key := firstKey(in); validKey(key) {
			keys = append(keys, l.worker.Key(key))
		}
	}
	l.worker.Prefetch(keys)
}

// firstKey is only a guess, from input that may begin anywhere.
func firstKey(in []byte) []byte {
	if len(in) >= headerSize && in[0] == requestMagic {
		key := in[min(headerSize+int(in[4]), len(in)):]
		return key[:min(int(be.Uint16(in[2:])), len(key))]
	}
	const longestVerb = len("replace ")
	line, _, _ := bytes.Cut(in[:min(len(in), longestVerb+engine.MaxKey)], []byte("\r"))
	_, args := words.Short(line)
	key, _ := words.Next(args)
	return key
}
