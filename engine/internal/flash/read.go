package flash

import (
	"bytes"
	"errors"
	"slices"
)

// ErrNotCached is why ReadCached has not read.
var ErrNotCached = errors.New("the value is not in memory")

// Reader reads records, for one goroutine at a time.
type Reader struct {
	log    *Log
	header [headerSize + maxKey]byte
	spans  [][]byte
	to     scatter
}

// NewReader makes a reader.
func (l *Log) NewReader() *Reader { return &Reader{log: l} }

// Read fills value, whose spans add up to ref.Size, and checks it. The record
// may die meanwhile: then Read gives its value or fails. If it fails and the
// record is still live, the caller drops the item and calls Lost.
func (r *Reader) Read(ref Ref, key []byte, value [][]byte) error {
	return r.record(ref, key, value, true)
}

// ReadCached is Read, but fails with ErrNotCached sooner than wait for the disk.
func (r *Reader) ReadCached(ref Ref, key []byte, value [][]byte) error {
	return r.record(ref, key, value, false)
}

func (r *Reader) record(ref Ref, key []byte, value [][]byte, wait bool) error {
	h := header(r.header[:headerSize+len(key)])
	r.spans = append(append(r.spans[:0], h), value...)
	if err := r.fill(r.spans, ref.at, len(h)+ref.Size(), wait); err != nil {
		return err
	}
	var sum uint32
	for _, span := range value {
		sum = Sum(sum, span)
	}
	if !r.log.genuine(h, ref.at, ref.generation) || !bytes.Equal(h.key(), key) || h.valueSize() != ref.Size() || h.valueSum() != sum {
		return ErrDamaged
	}
	r.log.counts[RecordsRead].Add(1)
	r.log.counts[BytesRead].Add(int64(ref.Bytes()))
	return nil
}

// fill reads size bytes from at on, from blocks and files, and across pages. It uses spans up.
func (r *Reader) fill(spans [][]byte, at position, size int, wait bool) error {
	l := r.log
	r.to.rest = spans
	for size > 0 {
		p, n, copied := l.pageAt(at), min(size, l.room(at)), false
		// The count falls only once the file has a block's bytes, and rose before the record was handed out.
		if p.buffered.Load() > 0 {
			n, copied = l.buffer.read(&r.to, at, n)
		}
		switch {
		case copied:
		case wait:
			if err := p.file.device.Read(r.to.take(n), p.offset(at)); err != nil {
				return err
			}
		case !p.file.device.ReadCached(r.to.take(n), p.offset(at)):
			return ErrNotCached
		}
		at, size = l.advance(at, n), size-n
	}
	return nil
}

// FileOf is the place in Options.Files of the file in which a record starts.
func (l *Log) FileOf(loc Location) int { return slices.Index(l.files, l.pageAt(loc.at).file) }

// Lost counts and reports that a live record could not be read.
func (l *Log) Lost(loc Location, why error) {
	if errors.Is(why, ErrDamaged) {
		l.counts[BadChecksums].Add(1)
	} else {
		l.counts[ReadErrors].Add(1)
	}
	explained := false
	l.eachPage(loc, func(p *page, _ int) { explained = explained || p.explains(why) })
	if !explained {
		l.report(l.pageAt(loc.at).file, reading, why)
	}
}

// scatter deals out a list of spans by the byte.
type scatter struct{ rest, taken [][]byte }

// take returns the spans for the next n bytes. They are good until the next call.
func (s *scatter) take(n int) [][]byte {
	s.taken = s.taken[:0]
	for n > 0 {
		span := s.rest[0]
		if len(span) > n {
			span, s.rest[0] = span[:n], span[n:]
		} else {
			s.rest = s.rest[1:]
		}
		s.taken, n = append(s.taken, span), n-len(span)
	}
	return s.taken
}
