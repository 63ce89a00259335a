package compress

import (
	"bytes"
	"encoding/binary"
	"errors"

	"github.com/klauspost/compress/s2"
)

// A compressed value is the ID of its dictionary and one s2 block, which starts
// with the plain size. Snapshots hold this form, so it cannot change.
//
//	0    1
//	| ID | plain size, uvarint | s2 copies and literals |
//
// s2's fastest level is used. Its better one gives a tenth more for four times
// the CPU, and zstd no more for five times the CPU on every read.

const (
	// MinValue is the shortest value worth trying: below it, header and key are
	// most of an item.
	MinValue = 48
	// MaxValue is the longest. A read decodes all of a value at once, and this
	// much takes under a millisecond.
	MaxValue = 1 << 20
	// HeaderSize is the most of a compressed value that IDOf and SizeOf read.
	HeaderSize = 4

	// maxWithDictionary is as far into a value as s2 uses a dictionary. Longer
	// values do without, and get s2's assembly routines.
	maxWithDictionary = s2.MaxDictSrcOffset
)

// ErrCorrupt is for bytes that are not a compressed value of a known dictionary.
var ErrCorrupt = errors.New("not a compressed value")

// IDOf is the dictionary that a compressed value needs.
func IDOf(stored []byte) ID { return ID(stored[0]) }

// SizeOf is the plain size of a compressed value.
func SizeOf(stored []byte) int {
	size, _ := binary.Uvarint(stored[1:])
	return int(size)
}

// Decode writes the plain value at the start of dst, and fails if it is longer
// than dst. The caller has a reference to its dictionary, or the stripe of an
// item that has.
func (d *Dictionaries) Decode(dst, stored []byte) (plain []byte, err error) {
	if len(stored) < 2 || IDOf(stored) > MaxDictionaries || uint(SizeOf(stored)) > uint(len(dst)) {
		return nil, ErrCorrupt
	}
	if id := IDOf(stored); id == None {
		plain, err = s2.Decode(dst, stored[1:])
	} else if dict := d.slots[id].dictionary.Load(); dict != nil {
		plain, err = dict.decoder.Decode(dst, stored[1:])
	} else {
		return nil, ErrCorrupt
	}
	if err != nil {
		return nil, ErrCorrupt
	}
	return plain, nil
}

// Encoder compresses values with one dictionary.
type Encoder struct {
	id ID
	// Apart from the dictionary's decoder, so that its hash table goes when the Encoder does.
	dict *s2.Dict
}

// ID is the Encoder's dictionary.
func (e *Encoder) ID() ID { return e.id }

// encoderBytes is the size of s2's hash table for a dictionary.
const encoderBytes = 32 << 10

// EncodeSpace is the scratch memory that Encode needs for a value of size bytes.
func EncodeSpace(size int) int { return 1 + s2.MaxEncodedLen(size) + size }

// Encode returns the compressed form of plain, within scratch, or nil if that
// would be longer than most.
func (e *Encoder) Encode(scratch, plain []byte, most int) []byte {
	stored := e.encode(scratch, plain)
	if len(stored) > most {
		return nil
	}
	// The plain value is about to be thrown away, and a wrong one is never allowed.
	var again []byte
	var err error
	if rest := scratch[len(stored):]; IDOf(stored) == None {
		again, err = s2.Decode(rest, stored[1:])
	} else {
		again, err = e.dict.Decode(rest, stored[1:])
	}
	if err != nil || !bytes.Equal(again, plain) {
		return nil
	}
	return stored
}

func (e *Encoder) encode(scratch, plain []byte) []byte {
	if len(plain) > maxWithDictionary {
		scratch[0] = byte(None)
		return scratch[:1+len(s2.Encode(scratch[1:], plain))]
	}
	scratch[0] = byte(e.id)
	return scratch[:1+len(e.dict.Encode(scratch[1:], plain))]
}

// Limit is the longest that a value of size bytes may be once compressed, for
// its item to save an eighth. Less would not pay for decoding, and might not
// reach a smaller chunk. overhead is the rest of the item.
func Limit(size, overhead int) int { return size - (size+overhead)/8 }

// Promising reports whether a value may shrink, from a glance at its start and
// its middle. It is false for what is compressed or encrypted already. The
// value must have MinValue bytes.
func Promising(value []byte) bool {
	return !random(value) || !random(value[(len(value)-MinValue)/2:])
}

// random counts the different bytes among the first MinValue. Random data has
// 44, with a deviation of 1.8; base64 has 34, and text about 25.
func random(b []byte) bool {
	const most = 37
	var seen [256]uint8
	different := 0
	for _, c := range b[:MinValue] {
		different += int(1 - seen[c])
		seen[c] = 1
	}
	return different > most
}
