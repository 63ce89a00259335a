// Package wire writes the benchmarks' requests and checks every byte of the
// replies, in the text, meta and binary protocols.
//
// An item follows from its Op: the key is its number in hex, and the value is a
// window on a pool of random bytes, or a real record with digits added. So a
// reply is checked without remembering what was stored, and without allocating.
package wire

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
)

const (
	// KeySize is the length of every key.
	KeySize = 20
	// MaxValue is the largest Size that an Op may have.
	MaxValue = 4 << 20

	// Digits is how many digits of its own an item adds to its Record.
	Digits = 8
	// AppendSize is how many bytes an Append adds.
	AppendSize = 16

	// A value starts at one of 2^windowBits places in the pool: so many that no
	// compressor's dictionaries can hold a useful part of it.
	windowBits = 25
)

// Kind says what an Op does.
type Kind uint8

const (
	// Get reads one key, or the last key of a multi-get.
	Get Kind = iota
	// GetMore reads a key of a multi-get that goes on with the next Op.
	GetMore
	// Set stores an item.
	Set
	// Append brings a random value to Size by adding its last AppendSize bytes.
	// Only Text has it.
	Append
)

// Op is one operation on one item.
type Op struct {
	ID     uint64
	Record []byte // the value but for its last Digits; nil is random bytes
	Size   int    // of the value stored, or expected
	TTL    uint32 // seconds; 0 is never
	Kind   Kind
}

// Outcome is what a reply said about an Op.
type Outcome uint8

const (
	// Incomplete means that more bytes are needed to tell.
	Incomplete Outcome = iota
	// Hit is a get answered with the right value.
	Hit
	// Miss is a get answered with no value.
	Miss
	// Stored is an accepted set.
	Stored
	// Refused is a set that the server had no memory for, or an append not done.
	Refused
)

// Protocol is one of memcached's three ways to spell an Op.
type Protocol interface {
	// Append adds the requests for ops to buf.
	Append(buf []byte, ops []Op) []byte
	// Check reads the reply to op from the start of in, and returns how many
	// bytes it took. A reply that no correct server gives is an error.
	Check(in []byte, op Op) (int, Outcome, error)
}

var pool = func() []byte {
	p := make([]byte, MaxValue+1<<windowBits)
	_, _ = rand.NewChaCha8([32]byte{}).Read(p) // never fails
	return p
}()

// Key returns the key of an item: "key:" and its number in 16 hex digits.
func Key(id uint64) string { return string(appendKey(nil, id)) }

func appendKey(buf []byte, id uint64) []byte {
	buf = append(buf, "key:"...)
	buf = binary.BigEndian.AppendUint64(buf, hexDigits(uint32(id>>32)))
	return binary.BigEndian.AppendUint64(buf, hexDigits(uint32(id)))
}

func isKey(key []byte, id uint64) bool {
	return string(key[:4]) == "key:" &&
		binary.BigEndian.Uint64(key[4:]) == hexDigits(uint32(id>>32)) &&
		binary.BigEndian.Uint64(key[12:]) == hexDigits(uint32(id))
}

// hexDigits turns eight nibbles into eight characters at once.
func hexDigits(n uint32) uint64 {
	x := uint64(n)
	x = (x | x<<16) & 0x0000ffff0000ffff
	x = (x | x<<8) & 0x00ff00ff00ff00ff
	x = (x | x<<4) & 0x0f0f0f0f0f0f0f0f
	letters := (x + 0x0606060606060606) >> 4 & 0x0101010101010101
	return x + 0x3030303030303030 + letters*('a'-'9'-1)
}

// golden spreads consecutive numbers evenly over 64 bits.
const golden = 0x9e3779b97f4a7c15

func randomValue(op Op) []byte { return pool[op.ID*golden>>(64-windowBits):][:op.Size] }

func appendDigits(buf []byte, id uint64) []byte {
	for n, i := id*golden>>16, 0; i < Digits; n, i = n/10, i+1 {
		buf = append(buf, '0'+byte(n%10))
	}
	return buf
}

func appendValue(buf []byte, op Op) []byte {
	if op.Record == nil {
		return append(buf, randomValue(op)...)
	}
	return appendDigits(append(buf, op.Record...), op.ID)
}

func isValue(got []byte, op Op) bool {
	if op.Record == nil {
		return bytes.Equal(got, randomValue(op))
	}
	digits, ok := bytes.CutPrefix(got, op.Record)
	return ok && bytes.Equal(digits, appendDigits(make([]byte, 0, Digits), op.ID))
}
