package wire

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
)

// ErrWrongReply marks a reply that no correct server gives.
var ErrWrongReply = errors.New("wrong reply")

// Text is the classic protocol: get, set and append.
type Text struct{}

// Append implements Protocol.
func (Text) Append(buf []byte, ops []Op) []byte {
	inGet := false
	for _, op := range ops {
		if op.Kind == Set {
			buf = appendKey(append(buf, "set "...), op.ID)
			buf = strconv.AppendUint(append(buf, " 0 "...), uint64(op.TTL), 10)
			buf = strconv.AppendInt(append(buf, ' '), int64(op.Size), 10)
			buf = appendBody(buf, op)
			continue
		}
		if op.Kind == Append {
			buf = fmt.Appendf(buf, "append %s 0 0 %d\r\n%s\r\n", Key(op.ID), AppendSize, randomValue(op)[op.Size-AppendSize:])
			continue
		}
		if !inGet {
			buf = append(buf, "get"...)
		}
		buf = appendKey(append(buf, ' '), op.ID)
		if inGet = op.Kind == GetMore; !inGet {
			buf = append(buf, "\r\n"...)
		}
	}
	return buf
}

// Check implements Protocol.
func (Text) Check(in []byte, op Op) (int, Outcome, error) {
	const (
		keyAt   = len("VALUE ")
		flagsAt = keyAt + KeySize
		sizeAt  = flagsAt + len(" 0 ")
	)
	if op.Kind == Append && hasPrefix(in, "NOT_STORED\r\n") {
		return len("NOT_STORED\r\n"), Refused, nil
	}
	if op.Kind == Set || op.Kind == Append {
		return checkStore(in, op, "STORED\r\n")
	}
	end := "END\r\n"
	if op.Kind == GetMore {
		end = "" // the last key's to take
	}
	switch {
	case len(in) < sizeAt || string(in[:keyAt]) != "VALUE ":
		if hasPrefix(in, "END\r\n") {
			return len(end), Miss, nil
		}
		return unfinishedLine(in, op)
	case !isKey(in[keyAt:flagsAt], op.ID):
		if op.Kind == GetMore {
			return 0, Miss, nil // a later key's value, or else the last key's error
		}
		return wrong(in, op)
	case string(in[flagsAt:sizeAt]) != " 0 ":
		return wrong(in, op)
	}
	return checkBody(in, sizeAt, op, end)
}

// Meta is the meta protocol: mg and ms.
type Meta struct{}

// Append implements Protocol.
func (Meta) Append(buf []byte, ops []Op) []byte {
	for _, op := range ops {
		if op.Kind != Set {
			buf = append(appendKey(append(buf, "mg "...), op.ID), " v\r\n"...)
			continue
		}
		buf = appendKey(append(buf, "ms "...), op.ID)
		buf = strconv.AppendInt(append(buf, ' '), int64(op.Size), 10)
		buf = strconv.AppendUint(append(buf, " T"...), uint64(op.TTL), 10)
		buf = appendBody(buf, op)
	}
	return buf
}

// Check implements Protocol.
func (Meta) Check(in []byte, op Op) (int, Outcome, error) {
	switch {
	case op.Kind == Set:
		return checkStore(in, op, "HD\r\n")
	case hasPrefix(in, "VA "):
		return checkBody(in, len("VA "), op, "")
	case hasPrefix(in, "EN\r\n"):
		return len("EN\r\n"), Miss, nil
	}
	return unfinishedLine(in, op)
}

func appendBody(buf []byte, op Op) []byte {
	return append(appendValue(append(buf, "\r\n"...), op), "\r\n"...)
}

// checkBody checks the size at in[at:], the value after it, and then end.
func checkBody(in []byte, at int, op Op, end string) (int, Outcome, error) {
	size := 0
	for ; at < len(in) && in[at]-'0' <= 9; at++ {
		size = size*10 + int(in[at]-'0')
	}
	if len(in) < at+2 {
		return 0, Incomplete, nil
	}
	if size != op.Size || string(in[at:at+2]) != "\r\n" {
		return wrong(in, op)
	}
	body := in[at+2:]
	if len(body) < size+2+len(end) {
		return 0, Incomplete, nil
	}
	if !isValue(body[:size], op) || string(body[size:size+2]) != "\r\n" || !hasPrefix(body[size+2:], end) {
		return wrong(in, op)
	}
	return at + 2 + size + 2 + len(end), Hit, nil
}

func checkStore(in []byte, op Op, stored string) (int, Outcome, error) {
	if hasPrefix(in, stored) {
		return len(stored), Stored, nil
	}
	// memcached words it in two ways, for small and for chained items.
	noMemory := hasPrefix(in, "SERVER_ERROR out of memory") || hasPrefix(in, "SERVER_ERROR Out of memory")
	if end := bytes.IndexByte(in, '\n'); noMemory && end >= 0 {
		return end + 1, Refused, nil
	}
	return unfinishedLine(in, op)
}

// unfinishedLine judges a line that matched nothing: it is wrong once whole.
func unfinishedLine(in []byte, op Op) (int, Outcome, error) {
	if bytes.IndexByte(in, '\n') >= 0 {
		return wrong(in, op)
	}
	return 0, Incomplete, nil
}

func hasPrefix(in []byte, prefix string) bool {
	return len(in) >= len(prefix) && string(in[:len(prefix)]) == prefix
}

func wrong(in []byte, op Op) (int, Outcome, error) {
	const shown = 64
	return 0, Incomplete, fmt.Errorf("%w for %s of %d bytes: %+q", ErrWrongReply, Key(op.ID), op.Size, in[:min(len(in), shown)])
}
