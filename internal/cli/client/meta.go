package client

import (
	"bytes"
	"encoding/base64"
	"io"
	"net/url"
	"strconv"
)

const (
	maxKey       = 250
	maxBase64Key = maxKey / 4 * 3 // the limit applies to the encoded key
)

// Item is what the server says of an item ahead of its value.
type Item struct {
	Size    int
	Flags   uint32
	TTL     int64 // seconds left, or -1 for no limit
	CAS     uint64
	Fetched bool
	Stale   bool
	Won     bool // another client holds the right to refill the item
	WonHere bool // this very request was handed that right
}

// Addressable reports whether a meta command can name key. The binary protocol
// can store long keys that none can.
func Addressable(key []byte) bool {
	return len(key) <= maxBase64Key || !bytes.ContainsAny(key, " \r\n\x00")
}

func needsBase64(key []byte) bool {
	for _, b := range key {
		if b <= ' ' || b >= 0x7f {
			return len(key) <= maxBase64Key
		}
	}
	return false
}

// startCommand returns the start of a command line, for queue to finish.
func (c *Conn) startCommand(name string, key []byte) []byte {
	line := append(append(c.out.AvailableBuffer(), name...), ' ')
	if needsBase64(key) {
		return base64.StdEncoding.AppendEncode(line, key)
	}
	return append(line, key...)
}

// queue leaves a failure for Flush to report.
func (c *Conn) queue(line, key []byte) {
	if needsBase64(key) {
		line = append(line, " b"...)
	}
	_, _ = c.out.Write(append(line, "\r\n"...))
}

// Queued returns the number of bytes that await Flush.
func (c *Conn) Queued() int { return c.out.Buffered() }

// QueuePeek asks for an item without marking it as used. ReadItem has the reply.
func (c *Conn) QueuePeek(key []byte) {
	c.queue(append(c.startCommand("mg", key), " v f t c h u"...), key)
}

// QueueInvalidate marks an item as stale and free for a client to refill; with
// a cas other than 0, only if it is unchanged. ReadStatus has the reply.
func (c *Conn) QueueInvalidate(key []byte, cas uint64) {
	line := append(c.startCommand("md", key), " I"...)
	if cas != 0 {
		line = strconv.AppendUint(append(line, " C"...), cas, 10)
	}
	c.queue(line, key)
}

// QueueSet stores the size bytes that value yields. ReadStatus has the reply.
// After an error the command is unfinished, and nothing more may be sent.
func (c *Conn) QueueSet(key []byte, flags uint32, exptime int64, size int, value io.Reader) error {
	line := strconv.AppendInt(append(c.startCommand("ms", key), ' '), int64(size), 10)
	line = strconv.AppendUint(append(line, " F"...), uint64(flags), 10)
	c.queue(strconv.AppendInt(append(line, " T"...), exptime, 10), key)
	// Hiding c.out's ReadFrom lets value call Flush while it is being read.
	if _, err := io.Copy(struct{ io.Writer }{c.out}, value); err != nil {
		return err
	}
	_, err := c.out.WriteString("\r\n")
	return err
}

// ReadStatus reads a reply of one line. Any but success is a *ReplyError.
func (c *Conn) ReadStatus() error {
	line, err := c.readLine()
	if err == nil && string(bytes.TrimSpace(line)) != "HD" {
		return &ReplyError{string(line)}
	}
	return err
}

// ReadItem reads the reply to QueuePeek. If the item was found, CopyValue must
// come next.
func (c *Conn) ReadItem() (item Item, found bool, err error) {
	line, err := c.readLine()
	if err != nil || bytes.HasPrefix(line, []byte("EN")) {
		return item, false, err
	}
	rest, ok := bytes.CutPrefix(line, []byte("VA "))
	if !ok || !item.parse(rest) {
		return item, false, &ReplyError{string(line)}
	}
	return item, true, nil
}

func (item *Item) parse(line []byte) (ok bool) {
	ok = true
	number := func(digits []byte, bits int) uint64 {
		n, err := strconv.ParseUint(string(digits), 10, bits)
		ok = ok && err == nil
		return n
	}
	size, flags, _ := bytes.Cut(line, []byte(" "))
	item.Size, item.TTL = int(number(size, 31)), -1
	for flag := range bytes.FieldsSeq(flags) {
		switch token := flag[1:]; flag[0] {
		case 'f':
			item.Flags = uint32(number(token, 32))
		case 't':
			if string(token) != "-1" {
				item.TTL = int64(number(token, 40))
			}
		case 'c':
			item.CAS = number(token, 64)
		case 'h':
			item.Fetched = string(token) == "1"
		case 'X':
			item.Stale = true
		case 'Z':
			item.Won = true
		case 'W':
			item.WonHere = true
		}
	}
	return ok
}

// CopyValue passes a value of size bytes to w, a buffer's worth at a time.
func (c *Conn) CopyValue(w io.Writer, size int) error {
	for size > 0 {
		piece, err := c.in.Peek(min(size, max(c.in.Buffered(), 1)))
		if err != nil {
			return err
		}
		if _, err := w.Write(piece); err != nil {
			return err
		}
		n, _ := c.in.Discard(len(piece))
		size -= n
	}
	line, err := c.readLine()
	if err == nil && len(line) > 0 {
		return &ReplyError{string(line)}
	}
	return err
}

// ListKeys gives every key to visit, through "lru_crawler metadump <scope>".
func (c *Conn) ListKeys(scope string, visit func(key []byte) error) error {
	var key []byte
	line, err := c.ask("lru_crawler metadump " + scope)
	if err == nil && string(line) == "OK" { // from later releases of memcached
		line, err = c.readLine()
	}
	for ; err == nil && string(line) != "END"; line, err = c.readLine() {
		field, _, _ := bytes.Cut(line, []byte(" "))
		encoded, ok := bytes.CutPrefix(field, []byte("key="))
		decoded, malformed := url.PathUnescape(string(encoded))
		if !ok || malformed != nil || decoded == "" || len(decoded) > maxKey {
			return &ReplyError{string(line)}
		}
		key = append(key[:0], decoded...)
		if err := visit(key); err != nil {
			return err
		}
	}
	return err
}
