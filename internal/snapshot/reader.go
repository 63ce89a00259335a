package snapshot

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

// Reader takes a stream apart: for each item Next, then Read or Piece for as
// much of the value as is wanted. No byte is handed out before the checksum of
// its block has been verified. The first error sticks.
type Reader struct {
	in      io.Reader
	header  Header
	record  Record
	block   []byte // length, payload and checksum
	unread  []byte // the verified rest of the payload
	owed    int    // bytes of the current value not yet handed out
	crc     uint32
	offset  int64
	records uint64
	err     error

	expander expander
}

// NewReader reads the opening of a stream from in, which needs no buffering.
func NewReader(in io.Reader) (*Reader, error) {
	v, crc, err := readPreamble(in)
	if err != nil {
		return nil, err
	}
	r := &Reader{
		in:     in,
		record: Record{Key: make([]byte, 0, MaxKeyLength)},
		block:  make([]byte, wordSize+maxPayload+wordSize),
		crc:    crc,
		offset: int64(preambleSize),
	}
	if !r.fill() {
		return nil, r.err
	}
	if len(r.unread) < headerSize {
		return nil, damaged("a malformed header", r.offset)
	}
	r.header, r.unread = decodeHeader(r.unread), r.unread[headerSize:]
	r.header.Extended = v > 1
	return r, nil
}

// readPreamble returns the version, and the checksum from which the blocks go on.
func readPreamble(in io.Reader) (v, crc uint32, err error) {
	got := make([]byte, preambleSize)
	n, err := io.ReadFull(in, got)
	if err != nil && !isEOF(err) {
		return 0, 0, err
	}
	v = binary.LittleEndian.Uint32(got[len(magic):])
	want, crc := preamble(v)
	seen := min(n, len(magic))
	magicFits := bytes.Equal(got[:seen], want[:seen])
	checksumFits := bytes.Equal(got[len(magic):], want[len(magic):])
	switch {
	case n == 0:
		return 0, 0, fmt.Errorf("%w: it is empty", ErrDamaged)
	case !magicFits && !checksumFits:
		return 0, 0, ErrForeign
	case n < preambleSize:
		return 0, 0, damaged("cut short", int64(n))
	case !magicFits || !checksumFits || v == 0:
		return 0, 0, damaged("a wrong checksum", 0)
	case v > version:
		return 0, 0, fmt.Errorf("%w: its format is version %d, and this slabd reads up to %d", ErrNewer, v, version)
	}
	return v, crc, nil
}

// Header returns the stream's header.
func (r *Reader) Header() Header { return r.header }

// Next skips what is left of the current value and returns the next record,
// which is valid until the next call. It returns io.EOF only once the whole
// stream is known to be intact.
func (r *Reader) Next() (*Record, error) {
	for r.owed > 0 && r.err == nil {
		r.take(r.owed)
	}
	switch {
	case !r.fill():
	case r.unread[0] == 0:
		r.err = r.end()
	case !r.record.decode(r.unread) || !r.header.allows(r.record.Kind):
		r.err = damaged("a malformed record", r.position())
	default:
		r.unread = r.unread[recordSize+len(r.record.Key):]
		r.owed = r.record.Size
		r.records++
		return &r.record, nil
	}
	return nil, r.err
}

// Piece returns the next part of the current value without copying it, or
// io.EOF at the value's end. The part is valid until the Reader is next used.
func (r *Reader) Piece() ([]byte, error) { return r.piece(r.owed) }

// Read copies from the current value, and returns io.EOF at its end.
func (r *Reader) Read(p []byte) (int, error) {
	piece, err := r.piece(min(len(p), r.owed))
	return copy(p, piece), err
}

func (r *Reader) piece(limit int) ([]byte, error) {
	if r.owed == 0 {
		return nil, io.EOF
	}
	piece := r.take(limit)
	return piece, r.err
}

// take consumes up to limit bytes of the current value.
func (r *Reader) take(limit int) []byte {
	from := &r.expander.unread
	if len(*from) == 0 {
		if from = &r.unread; !r.fill() {
			return nil
		}
	}
	n := min(limit, len(*from))
	piece := (*from)[:n:n]
	*from = (*from)[n:]
	r.owed -= n
	return piece
}

// fill reports whether there is verified input, reading a block if need be.
func (r *Reader) fill() bool {
	if r.err == nil && len(r.unread) == 0 {
		r.err = r.readBlock()
	}
	return r.err == nil
}

func (r *Reader) readBlock() error {
	start := r.offset
	if err := r.readFull(r.block[:wordSize]); err != nil {
		return err
	}
	length := binary.LittleEndian.Uint32(r.block)
	if length == 0 || length > maxPayload {
		return damaged("an impossible block length", start)
	}
	end := wordSize + int(length)
	if err := r.readFull(r.block[wordSize : end+wordSize]); err != nil {
		return err
	}
	r.crc = checksum(r.crc, r.block[:end])
	if r.crc != binary.LittleEndian.Uint32(r.block[end:]) {
		return damaged("a wrong checksum for the block", start)
	}
	r.unread = r.block[wordSize:end]
	return nil
}

func (r *Reader) readFull(p []byte) error {
	n, err := io.ReadFull(r.in, p)
	r.offset += int64(n)
	if isEOF(err) {
		return damaged("cut short", r.offset)
	}
	return err
}

// end checks the end marker and that nothing follows it. Success is io.EOF.
func (r *Reader) end() error {
	if len(r.unread) != endSize || binary.LittleEndian.Uint64(r.unread[1:]) != r.records {
		return damaged("an end marker that does not match the records", r.position())
	}
	if _, err := io.ReadFull(r.in, r.block[:1]); err != nil {
		return err
	}
	return damaged("more data after the end", r.offset)
}

// position is the offset in the stream of the first unread byte.
func (r *Reader) position() int64 { return r.offset - wordSize - int64(len(r.unread)) }

// drain reads to the end of the stream, and returns nil if it is intact.
func (r *Reader) drain() error {
	for {
		if _, err := r.Next(); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
	}
}

func isEOF(err error) bool {
	return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)
}
