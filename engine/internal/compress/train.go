package compress

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"
)

const (
	// gram is the length of the strings that are counted. s2 takes no shorter
	// match from a dictionary.
	gram = 8
	// gramBits sizes the table of counts. Strings that collide share a count,
	// which blurs only the rare ones.
	gramBits = 16
	// maxPiece is the most of one value that goes into a dictionary together.
	// Whole records do better than fragments: s2 has a short code for a copy
	// that goes on from where the last one would have been.
	maxPiece = 1 << 10
)

// gramCounts is how often each string occurs in the samples and is not yet in the dictionary.
type gramCounts [1 << gramBits]uint16

func (c *gramCounts) at(b []byte) *uint16 {
	const golden = 0x9e3779b97f4a7c15
	return &c[binary.LittleEndian.Uint64(b)*golden>>(64-gramBits)]
}

func (c *gramCounts) add(b []byte) {
	for ; len(b) >= gram; b = b[1:] {
		if n := c.at(b); *n < math.MaxUint16 {
			*n++
		}
	}
}

func (c *gramCounts) forget(b []byte) {
	for ; len(b) >= gram; b = b[1:] {
		*c.at(b) = 0
	}
}

// worth is how often a piece's strings occur elsewhere, for each of its bytes.
func (c *gramCounts) worth(piece []byte) float32 {
	sum := 0
	for b := piece; len(b) >= gram; b = b[1:] {
		sum += max(int(*c.at(b))-1, 0)
	}
	return float32(sum) / float32(len(piece))
}

type piece struct {
	bytes []byte
	worth float32 // when last reckoned; it only falls
}

func byWorth(a, b piece) int { return cmp.Compare(a.worth, b.worth) }

// train fills the end of space with pieces of the samples, and returns that
// part. It takes the piece whose strings are the most common, forgets those
// strings, and repeats, so each kind of value gets room as far as it has more
// to share. The best piece goes last, since later strings win s2's hash table.
//
// counts must be zero. pause is called every 100 µs or so, and ends the work
// by returning false.
func train(space []byte, samples [][]byte, counts *gramCounts, pause func() bool) []byte {
	const piecesPerPause = 128
	steps := 0
	goOn := func() bool {
		steps++
		return steps%piecesPerPause != 0 || pause()
	}

	pieces := make([]piece, 0, len(samples))
	for _, sample := range samples {
		for b := range slices.Chunk(sample, maxPiece) {
			counts.add(b)
			pieces = append(pieces, piece{bytes: b})
			if !goOn() {
				return nil
			}
		}
	}
	for i := range pieces {
		if pieces[i].worth = counts.worth(pieces[i].bytes); !goOn() {
			return nil
		}
	}
	slices.SortFunc(pieces, byWorth)

	start := len(space)
	for len(pieces) > 0 {
		best := pieces[len(pieces)-1]
		pieces = pieces[:len(pieces)-1]
		if best.worth == 0 || len(best.bytes) > start {
			break
		}
		// To insist on the very best would take several times as long, for no gain.
		const nearly = 0.9
		if worth := counts.worth(best.bytes); worth < best.worth*nearly {
			best.worth = worth
			at, _ := slices.BinarySearchFunc(pieces, best, byWorth)
			pieces = slices.Insert(pieces, at, best)
		} else {
			start -= len(best.bytes)
			copy(space[start:], best.bytes)
			counts.forget(best.bytes)
		}
		if !goOn() {
			return nil
		}
	}
	return space[start:]
}
