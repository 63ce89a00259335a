package wire

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
)

var (
	getA  = Op{Kind: Get, ID: 0xa, Size: 12}
	moreA = Op{Kind: GetMore, ID: 0xa, Size: 12}
	getB  = Op{Kind: Get, ID: 0xb, Size: 7}
	moreB = Op{Kind: GetMore, ID: 0xb, Size: 7}
	setA  = Op{Kind: Set, ID: 0xa, Size: 12, TTL: 60}
	realA = Op{Kind: Get, ID: 0xa, Record: []byte("{ok}"), Size: 4 + Digits}
	growA = Op{Kind: Append, ID: 0xa, Size: 12 + AppendSize}
)

func value(op Op) []byte { return appendValue(nil, op) }

func textHit(op Op) string {
	return fmt.Sprintf("VALUE %s 0 %d\r\n%s\r\n", Key(op.ID), op.Size, value(op))
}

func binaryReply(op Op, opcode, extras, status byte, body string) string {
	header := [headerSize]byte{0: magicResponse, 1: opcode, 4: extras, 7: status, 11: byte(len(body)), 15: byte(op.ID)}
	return string(header[:]) + body
}

func binaryHit(op Op) string {
	return binaryReply(op, opcodeGet, getExtras, statusOK, "\x00\x00\x00\x00"+string(value(op)))
}

// checkAll stops at the first reply that is incomplete or wrong.
func checkAll(p Protocol, in string, ops []Op) (outcomes []Outcome, rest string, err error) {
	for _, op := range ops {
		n, outcome, err := p.Check([]byte(in), op)
		if err != nil || outcome == Incomplete {
			return outcomes, in, err
		}
		outcomes, in = append(outcomes, outcome), in[n:]
	}
	return outcomes, in, nil
}

func TestKeysAreTheirNumberInHex(t *testing.T) {
	for _, id := range []uint64{0, 9, 10, 0x0123456789abcdef, 0xfedcba9876543210, 1<<64 - 1} {
		key := Key(id)
		if want := fmt.Sprintf("key:%016x", id); key != want || len(key) != KeySize {
			t.Errorf("got %q, want %q", key, want)
		}
		if !isKey([]byte(key), id) || isKey([]byte(key), id^1) || isKey([]byte(key), id^1<<63) {
			t.Errorf("%q is mistaken for another key", key)
		}
	}
}

func TestRequests(t *testing.T) {
	a, b, body := Key(0xa), Key(0xb), string(value(setA))
	noCAS := strings.Repeat("\x00", 8)
	for _, c := range []struct {
		protocol Protocol
		ops      []Op
		want     string
	}{
		{Text{}, []Op{moreA, getB, setA, getA}, "get " + a + " " + b + "\r\nset " + a + " 0 60 12\r\n" + body + "\r\nget " + a + "\r\n"},
		{Text{}, []Op{growA}, "append " + a + " 0 0 16\r\n" + strings.TrimPrefix(string(value(growA)), body) + "\r\n"},
		{Meta{}, []Op{getB, setA}, "mg " + b + " v\r\nms " + a + " 12 T60\r\n" + body + "\r\n"},
		{Binary{}, []Op{getB}, "\x80\x00\x00\x14\x00\x00\x00\x00\x00\x00\x00\x14\x00\x00\x00\x0b" + noCAS + b},
		{Binary{}, []Op{setA}, "\x80\x01\x00\x14\x08\x00\x00\x00\x00\x00\x00\x28\x00\x00\x00\x0a" + noCAS + "\x00\x00\x00\x00\x00\x00\x00\x3c" + a + body},
	} {
		if got := string(c.protocol.Append(nil, c.ops)); got != c.want {
			t.Errorf("%T: got %q, want %q", c.protocol, got, c.want)
		}
	}
}

func TestRightRepliesCutAtEveryByte(t *testing.T) {
	for _, c := range []struct {
		protocol Protocol
		ops      []Op
		reply    string
		want     []Outcome
	}{
		{Text{}, []Op{getA, getB}, textHit(getA) + "END\r\nEND\r\n", []Outcome{Hit, Miss}},
		{Text{}, []Op{moreA, getB}, textHit(getA) + textHit(getB) + "END\r\n", []Outcome{Hit, Hit}},
		{Text{}, []Op{moreA, getB}, textHit(getB) + "END\r\n", []Outcome{Miss, Hit}},
		{Text{}, []Op{moreA, moreB, getB}, textHit(getA) + "END\r\n", []Outcome{Hit, Miss, Miss}},
		{Text{}, []Op{setA, setA}, "STORED\r\nSERVER_ERROR out of memory storing object\r\n", []Outcome{Stored, Refused}},
		{Text{}, []Op{growA, growA, realA}, "STORED\r\nNOT_STORED\r\n" + textHit(realA) + "END\r\n", []Outcome{Stored, Refused, Hit}},
		{Text{}, []Op{setA}, "SERVER_ERROR Out of memory during read\r\n", []Outcome{Refused}},
		{Meta{}, []Op{getA, getB, setA}, "VA 12\r\n" + string(value(getA)) + "\r\nEN\r\nHD\r\n", []Outcome{Hit, Miss, Stored}},
		{Binary{}, []Op{getA, getB}, binaryHit(getA) + binaryReply(getB, opcodeGet, 0, statusNotFound, "Not found"), []Outcome{Hit, Miss}},
		{
			Binary{},
			[]Op{setA, setA},
			binaryReply(setA, opcodeSet, 0, statusOK, "") + binaryReply(setA, opcodeSet, 0, statusNoMemory, "Out of memory"),
			[]Outcome{Stored, Refused},
		},
	} {
		if got, rest, err := checkAll(c.protocol, c.reply, c.ops); err != nil || rest != "" || !slices.Equal(got, c.want) {
			t.Errorf("%q: got %v, left %q, error %v; want %v", c.reply, got, rest, err, c.want)
		}
		for cut := range len(c.reply) {
			got, _, err := checkAll(c.protocol, c.reply[:cut], c.ops)
			if err != nil || len(got) == len(c.want) || !slices.Equal(got, c.want[:len(got)]) {
				t.Errorf("%q: got %v, error %v; want only the start of %v", c.reply[:cut], got, err, c.want)
			}
		}
	}
}

func TestNoChangedByteOfAHitPasses(t *testing.T) {
	for _, c := range []struct {
		protocol Protocol
		reply    string
	}{
		{Text{}, textHit(getA) + "END\r\n"},
		{Meta{}, "VA 12\r\n" + string(value(getA)) + "\r\n"},
	} {
		for i := range len(c.reply) {
			changed := []byte(c.reply)
			changed[i] ^= 1
			if _, _, err := c.protocol.Check(changed, getA); !errors.Is(err, ErrWrongReply) {
				t.Errorf("%q: got error %v", changed, err)
			}
		}
	}
}

func TestWrongReplies(t *testing.T) {
	foreign := Op{Kind: Get, ID: 0xc, Size: getA.Size}
	for name, c := range map[string]struct {
		protocol Protocol
		ops      []Op
		reply    string
	}{
		"another key":        {Text{}, []Op{getA}, textHit(getB) + "END\r\n"},
		"keys out of order":  {Text{}, []Op{moreA, getB}, textHit(getB) + textHit(getA) + "END\r\n"},
		"a foreign value":    {Text{}, []Op{getA}, strings.Replace(textHit(foreign), Key(0xc), Key(0xa), 1) + "END\r\n"},
		"another's digits":   {Text{}, []Op{realA}, strings.Replace(textHit(Op{ID: 0xc, Record: realA.Record, Size: realA.Size}), Key(0xc), Key(0xa), 1) + "END\r\n"},
		"an error for a get": {Text{}, []Op{getA}, "ERROR\r\n"},
		"an error for a set": {Text{}, []Op{setA}, "SERVER_ERROR object too large for cache\r\n"},
		"meta not stored":    {Meta{}, []Op{setA}, "NS\r\n"},
		"another opaque":     {Binary{}, []Op{getA}, binaryHit(getB)},
		"another opcode":     {Binary{}, []Op{setA}, binaryHit(getA)},
		"a binary foreigner": {Binary{}, []Op{getA}, binaryReply(getA, opcodeGet, getExtras, statusOK, "\x00\x00\x00\x00"+string(value(foreign)))},
	} {
		if _, _, err := checkAll(c.protocol, c.reply, c.ops); !errors.Is(err, ErrWrongReply) {
			t.Errorf("%s: got error %v", name, err)
		}
	}
}

// Values that overlapped would let a server with a dictionary shrink them.
func TestRandomValuesDoNotOverlap(t *testing.T) {
	seen := map[string]bool{}
	for id := range uint64(2000) {
		v := value(Op{ID: id, Size: 100})
		for ; len(v) >= 8; v = v[1:] {
			if seen[string(v[:8])] {
				t.Fatalf("item %d repeats 8 bytes of another", id)
			}
			seen[string(v[:8])] = true
		}
	}
}
