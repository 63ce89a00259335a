//go:build linux

package e2e

import (
	"encoding/binary"
	"fmt"
	"io"
)

// Opcodes and statuses of the binary protocol.
const (
	opGet, opSet, opAdd, opReplace, opDelete, opIncr, opDecr        = 0x00, 0x01, 0x02, 0x03, 0x04, 0x05, 0x06
	opFlush, opGetQ, opNoop, opVersion, opGetK, opGetKQ             = 0x08, 0x09, 0x0a, 0x0b, 0x0c, 0x0d
	opAppend, opPrepend, opStat, opSetQ, opAddQ, opReplaceQ         = 0x0e, 0x0f, 0x10, 0x11, 0x12, 0x13
	opDeleteQ, opIncrQ, opDecrQ, opFlushQ, opAppendQ, opPrependQ    = 0x14, 0x15, 0x16, 0x18, 0x19, 0x1a
	opTouch, opGAT, opGATQ, opSASLList, opSASLAuth, opGATK, opGATKQ = 0x1c, 0x1d, 0x1e, 0x20, 0x21, 0x23, 0x24

	statusOK, statusNotFound, statusAuthError = 0x00, 0x01, 0x20
)

// packet is a request or a response of the binary protocol.
type packet struct {
	opcode             byte
	status             uint16
	opaque             uint32
	cas                uint64
	extras, key, value string
}

func (p packet) String() string {
	return fmt.Sprintf("opcode=%#02x status=%#02x opaque=%d cas=%d extras=%x key=%q value=%q",
		p.opcode, p.status, p.opaque, p.cas, p.extras, p.key, p.value)
}

func (p packet) encode() string {
	header := make([]byte, 24)
	header[0], header[1], header[4] = 0x80, p.opcode, byte(len(p.extras))
	binary.BigEndian.PutUint16(header[2:], uint16(len(p.key)))
	binary.BigEndian.PutUint32(header[8:], uint32(len(p.extras)+len(p.key)+len(p.value)))
	binary.BigEndian.PutUint32(header[12:], p.opaque)
	binary.BigEndian.PutUint64(header[16:], p.cas)
	return string(header) + p.extras + p.key + p.value
}

func readPacket(r io.Reader) (packet, error) {
	header := make([]byte, 24)
	if _, err := io.ReadFull(r, header); err != nil {
		return packet{}, err
	}
	keyStart := int(header[4])
	valueStart := keyStart + int(binary.BigEndian.Uint16(header[2:]))
	size := int(binary.BigEndian.Uint32(header[8:]))
	if header[0] != 0x81 || header[5] != 0 || valueStart > size {
		return packet{}, fmt.Errorf("not a response header: %q", header)
	}
	body := make([]byte, size)
	_, err := io.ReadFull(r, body)
	return packet{
		opcode: header[1],
		status: binary.BigEndian.Uint16(header[6:]),
		opaque: binary.BigEndian.Uint32(header[12:]),
		cas:    binary.BigEndian.Uint64(header[16:]),
		extras: string(body[:keyStart]),
		key:    string(body[keyStart:valueStart]),
		value:  string(body[valueStart:]),
	}, err
}

func be32(n uint32) string { return string(binary.BigEndian.AppendUint32(nil, n)) }
func be64(n uint64) string { return string(binary.BigEndian.AppendUint64(nil, n)) }

func setPacket(key, value string) packet {
	return packet{opcode: opSet, extras: be64(0), key: key, value: value}
}

// call sends a request and requires a response with the given status.
func (c *conn) call(request packet, status uint16) packet {
	c.t.Helper()
	c.send(request.encode())
	response, err := readPacket(c.r)
	must(c.t, err)
	if response.opcode != request.opcode || response.status != status {
		c.t.Fatalf("%.200v answered %.200v, want status %#02x", request, response, status)
	}
	return response
}
