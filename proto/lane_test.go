package proto_test

import (
	"bytes"
	"fmt"
	"runtime/debug"
	"strings"
	"testing"

	"slabd/engine"
	"slabd/proto"
	"slabd/proto/internal/prototest"
	"slabd/proto/internal/session"
)

func TestRequestsAllocateNothing(t *testing.T) {
	for name, requests := range map[string]string{
		"text":   "set k 1 100 5\r\nhello\r\nget k\r\ngets k other k\r\ngat 10 k\r\ntouch k 5\r\nappend k 0 0 1\r\n!\r\ndelete k\r\n",
		"count":  "set n 0 0 1\r\n1\r\nincr n 10\r\ndecr n 1\r\n",
		"meta":   "ms k 5 T100 F1\r\nhello\r\nmg k v c t f k O1\r\nmd k q\r\nma n N0 v\r\nmn\r\n",
		"binary": prototest.Expand(t, "{8001 0001 0800 0000 0000000a}{12*\x00}{8*\x00}kv{8000 0001 0000 0000 00000001}{12*\x00}k"),
		"large":  "set k 0 0 50000\r\n" + strings.Repeat("x", 50000) + "\r\nget k\r\n",
	} {
		if name == "large" && prototest.UnderRace {
			continue
		}
		c, input := prototest.NewClient(t, proto.Options{}), []byte(requests)
		allocations := testing.AllocsPerRun(2000, func() {
			c.Reply = c.Reply[:0]
			c.Feed(input, 32<<10)
		})
		if allocations != 0 || len(c.Reply) == 0 || strings.Contains(string(c.Reply), "ERROR") {
			t.Errorf("%s: %v allocations, and the reply %.80q", name, allocations, c.Reply)
		}
		c.Close()
	}
}

func panics(f func()) (did bool) {
	defer func() { did = recover() != nil }()
	f()
	return false
}

func TestRecoverTellsWhetherTheEngineIsIntact(t *testing.T) {
	c := prototest.NewClient(t, proto.Options{SetVerbosity: func(int) { panic("outside the engine") }})
	if !panics(func() { c.Feed([]byte("set k 0 0 1\r\nv\r\nverbosity 1\r\n"), 100) }) || !c.Lane.Recover() {
		t.Fatal("a panic between operations was not survived")
	}
	c.Session, c.Pending = c.Service.NewSession(proto.Auto, 2, nil), nil
	c.Feed([]byte("get k\r\n"), 100)
	prototest.SameReply(t, "the next session", c.Reply, []byte("VALUE k 0 1\r\nv\r\nEND\r\n"))

	// The engine is left as it is, since the process is now to end.
	c.Engine.OnEvict(func(*engine.Item) {
		// Maintainers evict too, and nobody would recover their panic.
		if bytes.Contains(debug.Stack(), []byte(t.Name()+"(")) {
			panic("under a stripe")
		}
	})
	overfill := func() {
		for i := range 1000 {
			c.Feed(fmt.Appendf(nil, "set k%d 0 0 10000\r\n%10000s\r\n", i, ""), 1<<20)
		}
	}
	if !panics(overfill) || c.Lane.Recover() {
		t.Fatal("a panic under a stripe was survived")
	}
}

func TestATurnDoesNotEndInAnUploadThatHasAllCome(t *testing.T) {
	const turn = 32 << 10
	for size := session.MaxWaiting + 1; size < prototest.ItemLimit-100; size += 997 {
		c := prototest.NewClient(t, proto.Options{})
		value := strings.Repeat("0123456789", size/10+1)[:size]
		input := []byte(strings.Repeat(fmt.Sprintf("set k 0 0 %d\r\n%s\r\n", size, value), 20))
		c.Unread = input[turn:]
		c.Session.Serve(c.Lane, input[:turn], turn, c)
		if c.Session.Holding() {
			t.Fatalf("with values of %d bytes, the session holds an upload", size)
		}
		c.Session, c.Reply = c.Service.NewSession(proto.Auto, 2, nil), nil
		c.Feed([]byte("get k\r\n"), turn)
		prototest.SameReply(t, "the value", c.Reply, fmt.Appendf(nil, "VALUE k 0 %d\r\n%s\r\nEND\r\n", size, value))
		c.Close()
	}
}
