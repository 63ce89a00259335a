package wire

import "encoding/binary"

// A binary header, in both directions:
//
//	0      1       2        4       5     6       8           12      16   24
//	magic  opcode  key len  extras  type  status  body length  opaque  cas
const (
	headerSize    = 24
	magicRequest  = 0x80
	magicResponse = 0x81
	opcodeGet     = 0x00
	opcodeSet     = 0x01

	statusOK       = 0x00
	statusNotFound = 0x01
	statusNoMemory = 0x82

	getExtras = 4 // flags
	setExtras = 8 // flags and expiry
)

// Binary is the binary protocol: Get and Set, with the item's number as opaque.
type Binary struct{}

// Append implements Protocol.
func (Binary) Append(buf []byte, ops []Op) []byte {
	for _, op := range ops {
		if op.Kind != Set {
			buf = appendKey(appendHeader(buf, op, opcodeGet, 0, KeySize), op.ID)
			continue
		}
		buf = appendHeader(buf, op, opcodeSet, setExtras, setExtras+KeySize+op.Size)
		buf = binary.BigEndian.AppendUint64(buf, uint64(op.TTL))
		buf = appendValue(appendKey(buf, op.ID), op)
	}
	return buf
}

func appendHeader(buf []byte, op Op, opcode, extras byte, body int) []byte {
	buf = append(buf, magicRequest, opcode, 0, KeySize, extras, 0, 0, 0)
	buf = binary.BigEndian.AppendUint32(buf, uint32(body))
	buf = binary.BigEndian.AppendUint32(buf, uint32(op.ID))
	return binary.BigEndian.AppendUint64(buf, 0)
}

// Check implements Protocol.
func (Binary) Check(in []byte, op Op) (int, Outcome, error) {
	if len(in) < headerSize {
		return 0, Incomplete, nil
	}
	if in[0] != magicResponse || binary.BigEndian.Uint32(in[12:]) != uint32(op.ID) {
		return wrong(in, op)
	}
	n := headerSize + int(binary.BigEndian.Uint32(in[8:]))
	if len(in) < n {
		return 0, Incomplete, nil
	}
	status, body := binary.BigEndian.Uint16(in[6:]), in[headerSize:n]
	set := op.Kind == Set && in[1] == opcodeSet
	get := op.Kind != Set && in[1] == opcodeGet
	switch {
	case set && status == statusOK && len(body) == 0:
		return n, Stored, nil
	case set && status == statusNoMemory:
		return n, Refused, nil
	case get && status == statusNotFound:
		return n, Miss, nil
	case get && status == statusOK && in[4] == getExtras &&
		hasPrefix(body, "\x00\x00\x00\x00") && isValue(body[getExtras:], op):
		return n, Hit, nil
	}
	return wrong(in, op)
}
