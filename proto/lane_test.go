package proto

import (
	"fmt"
	"strings"
	"testing"
)

func TestRequestsAllocateNothing(t *testing.T) {
	for name, requests := range map[string]string{
		"text":   "set k 1 100 5\r\nhello\r\nget k\r\ngets k other k\r\ngat 10 k\r\ntouch k 5\r\nappend k 0 0 1\r\n!\r\ndelete k\r\n",
		"count":  "set n 0 0 1\r\n1\r\nincr n 10\r\ndecr n 1\r\n",
		"meta":   "ms k 5 T100 F1\r\nhello\r\nmg k v c t f k O1\r\nmd k q\r\nma n N0 v\r\nmn\r\n",
		"binary": expand(t, "{8001 0001 0800 0000 0000000a}{12*\x00}{8*\x00}kv{8000 0001 0000 0000 00000001}{12*\x00}k"),
		"large":  "set k 0 0 50000\r\n" + strings.Repeat("x", 50000) + "\r\nget k\r\n",
	} {
		if name == "large" && underRace {
			continue
		}
		c, input := newClient(t, Options{}), []byte(requests)
		allocations := testing.AllocsPerRun(2000, func() {
			c.reply = c.reply[:0]
			c.feed(input, 32<<10)
		})
		if allocations != 0 || len(c.reply) == 0 || strings.Contains(string(c.reply), "ERROR") {
			t.Errorf("%s: %v allocations, and the reply %.80q", name, allocations, c.reply)
		}
		c.close()
	}
}

func panics(f func()) (did bool) {
	defer func() { did = recover() != nil }()
	f()
	return false
}

func TestRecoverTellsWhetherTheEngineIsIntact(t *testing.T) {
	c := newClient(t, Options{SetVerbosity: func(int) { panic("outside the engine") }})
	if !panics(func() { c.feed([]byte("set k 0 0 1\r\nv\r\nverbosity 1\r\n"), 100) }) || !c.lane.Recover() {
		t.Fatal("a panic between operations was not survived")
	}
	c.session, c.pending = c.service.NewSession(Auto, 2, nil), nil
	c.feed([]byte("get k\r\n"), 100)
	sameReply(t, "the next session", c.reply, []byte("VALUE k 0 1\r\nv\r\nEND\r\n"))

	// The engine is left as it is, since the process is now to end.
	c.lane.writeText = nil
	if !panics(func() { c.feed([]byte("get k\r\n"), 100) }) || c.lane.Recover() {
		t.Fatal("a panic under a stripe was survived")
	}
}

func TestATurnDoesNotEndInAnUploadThatHasAllCome(t *testing.T) {
	const turn = 32 << 10
	for size := maxWaiting + 1; size < testItemLimit-100; size += 997 {
		c := newClient(t, Options{})
		value := strings.Repeat("0123456789", size/10+1)[:size]
		input := []byte(strings.Repeat(fmt.Sprintf("set k 0 0 %d\r\n%s\r\n", size, value), 20))
		c.unread = input[turn:]
		c.session.Serve(c.lane, input[:turn], turn, c)
		if c.session.Holding() {
			t.Fatalf("with values of %d bytes, the session holds an upload", size)
		}
		c.session, c.reply = c.service.NewSession(Auto, 2, nil), nil
		c.feed([]byte("get k\r\n"), turn)
		sameReply(t, "the value", c.reply, fmt.Appendf(nil, "VALUE k 0 %d\r\n%s\r\nEND\r\n", size, value))
		c.close()
	}
}
