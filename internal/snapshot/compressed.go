package snapshot

import (
	"io"
	"slices"

	"github.com/klauspost/compress/s2"
)

// maxExpanded bounds the value of a Compressed or Dictionary record, before and after decoding.
const maxExpanded = 1 << 20

// expander is what NextExpanded keeps between records.
type expander struct {
	dictionaries map[byte]*s2.Dict
	whole, plain []byte
	unread       []byte // of plain; it is handed out in place of the stream's bytes
}

// Whole returns all of a Compressed or Dictionary record's value, which is valid
// until the Reader is next used.
func (r *Reader) Whole() ([]byte, error) {
	if r.owed > maxExpanded {
		return nil, r.malformed()
	}
	x := &r.expander
	x.whole = slices.Grow(x.whole[:0], r.owed)[:r.owed]
	_, err := io.ReadFull(r, x.whole)
	return x.whole, err
}

// NextExpanded is Next for those who keep no compressed values. It gives
// Compressed records as Plain ones, and takes in Dictionary records itself.
func (r *Reader) NextExpanded() (*Record, error) {
	for {
		record, err := r.Next()
		if err != nil || record.Kind != Compressed && record.Kind != Dictionary {
			return record, err
		}
		value, err := r.Whole()
		if err != nil {
			return nil, err
		}
		x := &r.expander
		if record.Kind == Compressed {
			if !x.expand(value) {
				return nil, r.malformed()
			}
			record.Kind, record.Size, r.owed = Plain, len(x.unread), len(x.unread)
			return record, nil
		}
		if !x.learn(record.Key, value) {
			return nil, r.malformed()
		}
	}
}

func (r *Reader) malformed() error {
	r.err = damaged("a malformed compressed value or dictionary", r.position())
	return r.err
}

func (x *expander) learn(id, content []byte) bool {
	dict := s2.MakeDictManual(slices.Clone(content), 0)
	if len(id) != 1 || dict == nil {
		return false
	}
	if x.dictionaries == nil {
		x.dictionaries = map[byte]*s2.Dict{}
	}
	x.dictionaries[id[0]] = dict
	return true
}

func (x *expander) expand(value []byte) bool {
	if len(value) == 0 {
		return false
	}
	id, block := value[0], value[1:]
	size, err := s2.DecodedLen(block)
	if err != nil || size > maxExpanded {
		return false
	}
	decode := s2.Decode
	if id != 0 {
		if x.dictionaries[id] == nil {
			return false
		}
		decode = x.dictionaries[id].Decode
	}
	x.plain = slices.Grow(x.plain[:0], size)
	x.unread, err = decode(x.plain, block)
	return err == nil
}
