package snapshot

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
)

// The limits of a record.
const (
	MaxKeyLength = 250
	MaxValueSize = 1 << 30
)

const (
	// The high bit and the line ending catch a copy made in text mode.
	magic = "\x89SLABD\r\n"
	// version is the latest. Version 1 has only Plain records.
	version = 2

	wordSize     = 4 // a version, a block length or a checksum
	preambleSize = len(magic) + 2*wordSize
	headerSize   = 24
	recordSize   = 31 // without key and value
	endSize      = 9

	// A block is small enough to stay in the CPU's cache between the copy, the
	// checksum and the system call.
	maxPayload = 256 << 10
)

const (
	bitStale = 1 << iota
	bitWon
	bitFetched

	kindShift = iota // the Kind is the rest of the byte
)

// Kind is what a record's value is. Every kind but Plain needs Header.Extended.
type Kind uint8

// The kinds.
const (
	Plain      Kind = iota // an item
	Compressed             // an item whose value is a dictionary's ID and an s2 block
	OnFlash                // an item whose value only says where it is in the flash file
	Dictionary             // no item: the key is an ID of one byte, and it precedes its items
	FlashState             // no item: which flash file, in which state, OnFlash records refer to

	kinds
)

// The reasons for which a stream is rejected. Errors wrap them with detail.
var (
	ErrDamaged = errors.New("the snapshot is damaged")
	ErrNewer   = errors.New("the snapshot was written by a newer slabd")
	ErrForeign = errors.New("not a slabd snapshot")
)

// Header describes the cache as a whole. Times are Unix milliseconds.
type Header struct {
	Saved      int64
	HighestCAS uint64 // the highest issued, whether or not an item still has it
	FlushAt    int64  // the deadline of a pending flush_all, or 0
	// Extended makes the stream version 2. Without it, every release can read it.
	Extended bool
}

func (h Header) version() uint32 {
	if h.Extended {
		return 2
	}
	return 1
}

func (h Header) allows(k Kind) bool { return k == Plain || h.Extended && k < kinds }

// Record describes one item. Its value follows it in the stream.
type Record struct {
	Kind    Kind
	Key     []byte
	Size    int // of the value
	Flags   uint32
	Expires int64 // Unix milliseconds, or 0 for never
	CAS     uint64

	Stale, Won, Fetched bool

	Uses uint8  // the eviction policy's use count
	Age  uint32 // ticks of the eviction clock since the last use
}

func (h Header) appendTo(b []byte) []byte {
	b = binary.LittleEndian.AppendUint64(b, uint64(h.Saved))
	b = binary.LittleEndian.AppendUint64(b, h.HighestCAS)
	return binary.LittleEndian.AppendUint64(b, uint64(h.FlushAt))
}

func decodeHeader(b []byte) Header {
	return Header{
		Saved:      int64(binary.LittleEndian.Uint64(b)),
		HighestCAS: binary.LittleEndian.Uint64(b[8:]),
		FlushAt:    int64(binary.LittleEndian.Uint64(b[16:])),
	}
}

func (r *Record) appendTo(b []byte) []byte {
	bits := byte(r.Kind) << kindShift
	if r.Stale {
		bits |= bitStale
	}
	if r.Won {
		bits |= bitWon
	}
	if r.Fetched {
		bits |= bitFetched
	}
	b = append(b, byte(len(r.Key)), bits, r.Uses)
	b = binary.LittleEndian.AppendUint32(b, r.Flags)
	b = binary.LittleEndian.AppendUint32(b, r.Age)
	b = binary.LittleEndian.AppendUint32(b, uint32(r.Size))
	b = binary.LittleEndian.AppendUint64(b, uint64(r.Expires))
	b = binary.LittleEndian.AppendUint64(b, r.CAS)
	return append(b, r.Key...)
}

// decode fills r from the start of b, copying the key into r.Key's array, and
// reports whether b starts with a well-formed record.
func (r *Record) decode(b []byte) bool {
	keyLength := int(b[0])
	if keyLength > MaxKeyLength || len(b) < recordSize+keyLength {
		return false
	}
	bits, size := b[1], binary.LittleEndian.Uint32(b[11:])
	if size > MaxValueSize {
		return false
	}
	r.Stale, r.Won, r.Fetched = bits&bitStale != 0, bits&bitWon != 0, bits&bitFetched != 0
	r.Kind, r.Uses = Kind(bits>>kindShift), b[2]
	r.Flags = binary.LittleEndian.Uint32(b[3:])
	r.Age = binary.LittleEndian.Uint32(b[7:])
	r.Size = int(size)
	r.Expires = int64(binary.LittleEndian.Uint64(b[15:]))
	r.CAS = binary.LittleEndian.Uint64(b[23:])
	r.Key = append(r.Key[:0], b[recordSize:recordSize+keyLength]...)
	return true
}

// checksum extends crc over b. The table is built at first use, so a server
// without -e does not pay for it.
func checksum(crc uint32, b []byte) uint32 {
	return crc32.Update(crc, crc32.MakeTable(crc32.Castagnoli), b)
}

// preamble returns the opening of a stream of version v, and its checksum.
func preamble(v uint32) ([]byte, uint32) {
	b := binary.LittleEndian.AppendUint32([]byte(magic), v)
	crc := checksum(0, b)
	return binary.LittleEndian.AppendUint32(b, crc), crc
}

func damaged(why string, offset int64) error {
	return fmt.Errorf("%w: %s at byte %d", ErrDamaged, why, offset)
}
