package flash

import (
	"encoding/binary"
	"hash/crc32"
)

// A record, little-endian, starts at a multiple of alignment:
//
//	0       4           8              12           13
//	| check | value sum | value length | key length | key | value | zeros |
//
// The value sum is the value's CRC-32C. The check is the CRC-32C of the rest of
// the header and the key, mixed with where and when the record was written.
const (
	headerSize = 13
	maxKey     = 255
	// alignment lets the 40 bits of a Location reach MaxSize.
	alignment = 16
	// MaxSize is the most that the files may have together.
	MaxSize = alignment << 40
)

var (
	le         = binary.LittleEndian
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

// Sum extends the checksum of a value, which starts at 0, by its next bytes.
func Sum(sum uint32, part []byte) uint32 { return crc32.Update(sum, castagnoli, part) }

// header is a record's header, followed by its key once that has been read.
type header []byte

func (h header) valueSum() uint32 { return le.Uint32(h[4:]) }
func (h header) valueSize() int   { return int(le.Uint32(h[8:])) }
func (h header) keyLen() int      { return int(h[12]) }
func (h header) key() []byte      { return h[headerSize:] }

func (l *Log) check(h header, at position, generation uint64) uint32 {
	const odd = 0x9e3779b97f4a7c15 // the golden ratio, which carries every bit into the top ones
	return Sum(0, h[4:]) ^ uint32(((l.salt+generation)*odd^uint64(at))*odd>>32)
}

func (l *Log) genuine(h header, at position, generation uint64) bool {
	return le.Uint32(h) == l.check(h, at, generation)
}

func (l *Log) appendHeader(b, key []byte, sum uint32, ref Ref) header {
	b = le.AppendUint32(le.AppendUint32(le.AppendUint32(b, 0), sum), uint32(ref.size))
	b = append(append(b, byte(len(key))), key...)
	le.PutUint32(b, l.check(b, ref.at, ref.generation))
	return b
}

// position is a byte of the log: the page's number times the page size, plus the offset in it.
type position uint64

// Location is where a record lies. An item keeps it in 7 bytes if the value is
// under 8 KiB, and in at most MaxLocation:
//
//	0                      5
//	| position / alignment | uvarint: value length * 2 + the read mark |
type Location struct {
	at     position
	size   int32
	keyLen uint8
}

const (
	positionBytes = 5
	// MaxLocation is the length of the longest encoded Location.
	MaxLocation = positionBytes + binary.MaxVarintLen32
)

// Size is the length of the value.
func (loc Location) Size() int { return int(loc.size) }

// Bytes is the room that the record takes.
func (loc Location) Bytes() int {
	return (headerSize + int(loc.keyLen) + int(loc.size) + alignment - 1) &^ (alignment - 1)
}

// Append encodes the location, with no read mark.
func (loc Location) Append(b []byte) []byte {
	units := uint64(loc.at / alignment)
	b = append(le.AppendUint32(b, uint32(units)), byte(units>>32))
	return binary.AppendUvarint(b, uint64(loc.size)<<1)
}

// Parse decodes what Append wrote for a key of keyLen bytes. Given anything
// else, it returns a Location that Log.Adopt refuses.
func Parse(b []byte, keyLen int) Location {
	if len(b) <= positionBytes {
		return Location{}
	}
	size, n := binary.Uvarint(b[positionBytes:])
	if positionBytes+n != len(b) || size>>32 != 0 {
		return Location{}
	}
	units := uint64(le.Uint32(b)) | uint64(b[4])<<32
	return Location{position(units * alignment), int32(size >> 1), uint8(keyLen)}
}

// MarkRead notes in an encoded Location that its record has been read.
func MarkRead(b []byte) { b[positionBytes] |= 1 }

// WasRead reports whether an encoded Location has the mark.
func WasRead(b []byte) bool { return b[positionBytes]&1 != 0 }

// Ref is a Location at one time. Two that are equal name the same bytes, even
// if the first record has died and its page has been reused between them.
type Ref struct {
	Location
	generation uint64
}

// Ref pins down a Location, whose record must be live during the call.
func (l *Log) Ref(loc Location) Ref { return Ref{loc, l.pageAt(loc.at).generation.Load()} }
