package session_test

import (
	"bytes"
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"slabd/engine"
	"slabd/proto"
	"slabd/proto/internal/prototest"
)

// uploader is a client whose session can wait.
type uploader struct {
	*prototest.Client
	woken chan struct{}
	waits bool
}

func newUploader(beside *prototest.Client, input []byte) *uploader {
	u := &uploader{Client: beside.Another(), woken: make(chan struct{}, 1)}
	u.Session.SetWaker(u)
	u.Unread = input
	return u
}

func (u *uploader) Wake() {
	select {
	case u.woken <- struct{}{}:
	default:
	}
}

// turn does what an event loop would, and reports whether there was anything to do.
func (u *uploader) turn() bool {
	if u.waits {
		select {
		case <-u.woken:
		default:
			return false
		}
	} else {
		n := min(len(u.Unread), 32<<10)
		if n == 0 {
			return false
		}
		u.Pending, u.Unread = append(u.Pending, u.Unread[:n]...), u.Unread[n:]
	}
	u.waits = u.Turn() == proto.Wait
	return true
}

func serve(all ...*uploader) {
	for moved := true; moved; {
		moved = false
		for _, u := range all {
			moved = u.turn() || moved
		}
	}
}

func TestUnfinishedUploadsLeaveTheCacheItsItems(t *testing.T) {
	const memory, size, unsent = 8 << 20, 400_000, 1000
	value := strings.Repeat("v", size)
	for _, form := range []struct{ request, reply string }{
		{"set k 0 0 400000\r\n" + value + "\r\n", "STORED\r\n"},
		{"ms k 400000 k\r\n" + value + "\r\n", "HD kk\r\n"},
		{prototest.Expand(t, "{8001 0001 0800 0000 00061a89}{20*\x00}k") + value, "\x81\x01\x00\x00\x00\x00\x00\x00"},
	} {
		c := prototest.NewClientOf(t, engine.Options{Memory: memory}, proto.Options{})
		for i := range 4000 {
			c.Feed(set(fmt.Sprint("item", i), 1000), 1<<20)
		}
		request, cut := []byte(form.request), len(form.request)-unsent
		var all []*uploader
		for range 40 {
			all = append(all, newUploader(c, request[:cut]))
		}
		serve(all...)
		if held, waiting := c.Engine.Held(), c.Service.Stats().UploadsWaiting; held > memory/8+2*size || waiting < 30 {
			t.Errorf("%.4q: %d bytes are held, and %d uploads wait", form.request, held, waiting)
		}

		for _, u := range all {
			u.Unread = request[cut-len(u.Unread):]
		}
		serve(all...)
		for _, u := range all {
			if u.Session.Close(); !bytes.HasPrefix(u.Reply, []byte(form.reply)) {
				t.Errorf("%.4q: the reply is %q", form.request, u.Reply)
			}
		}
		evicted, left := c.Engine.Stats().Counters[engine.Evicted], c.Service.Stats().Uploads
		if held := c.Close(); evicted != 0 || left != 0 || held != 0 {
			t.Errorf("%.4q: %d items were evicted; %d uploads and %d bytes are left", form.request, evicted, left, held)
		}
	}
}

func TestADroppedUploadIsRefusedAndItsConnectionGoesOn(t *testing.T) {
	clock := new(steppingClock)
	c := prototest.NewClientOf(t, engine.Options{Memory: 4 << 20, Clock: clock}, proto.Options{})
	defer c.Close()
	c.Feed(set("k", 1), 100)
	request := append(set("k", 1_000_000), "get k\r\n"...)
	stalled, healthy := newUploader(c, request[:900_000]), newUploader(c, set("other", 1_000_000))
	defer stalled.Session.Close()
	defer healthy.Session.Close()
	if serve(stalled); stalled.waits {
		t.Fatal("a value larger than the share waits, though it is alone")
	}
	if serve(healthy); !healthy.waits {
		t.Fatal("two such values were let in")
	}

	clock.elapsed.Add(int64(5 * time.Second))
	<-healthy.woken
	healthy.Wake()
	serve(healthy)
	prototest.SameReply(t, "the waiter", healthy.Reply, []byte("STORED\r\n"))
	stalled.Unread = request[900_000:]
	serve(stalled)
	prototest.SameReply(t, "the stalled one", stalled.Reply, []byte("SERVER_ERROR out of memory storing object\r\nEND\r\n"))
}

func TestASplitAppendToAValueOnFlashNeedsNoFurtherInput(t *testing.T) {
	c := prototest.NewClientOf(t, engine.Options{Memory: 16 << 20}, proto.Options{})
	defer c.Close()
	if err := c.Engine.OpenFlash(engine.FlashOptions{Files: []engine.FlashFile{{Path: filepath.Join(t.TempDir(), "flash"), Size: 128 << 20}}}); err != nil {
		t.Fatal(err)
	}
	c.Feed(set("k", 900_000), 1<<20) // too large to be read within a turn
	c.Engine.TuneFlash(func(s *engine.FlashSettings) { s.ItemAge = 0 })
	for deadline := time.Now().Add(time.Minute); c.Engine.Stats().Counters[engine.Bytes] > 1000; time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("the value never left memory")
		}
	}

	request := []byte("append k 0 0 5000\r\n" + strings.Repeat("a", 5000) + "\r\n")
	u := newUploader(c, request[:1400])
	defer u.Session.Close()
	serve(u)
	u.Unread = request[1400:]
	if u.turn(); !u.waits {
		t.Fatal("the append did not wait for the value")
	}
	for serve(u); u.waits; serve(u) {
		<-u.woken
		u.Wake()
	}
	prototest.SameReply(t, "the append", u.Reply, []byte("STORED\r\n"))
}

func TestAStalledReaderLetsItsValueMove(t *testing.T) {
	const size = 500_000
	c := prototest.NewClientOf(t, engine.Options{Memory: 4 << 20}, proto.Options{})
	defer c.Close()
	c.Feed(set("k", size), 1<<20)
	c.Reply = nil
	c.Feed([]byte("get k\r\n"), 100)

	reader := c.Another()
	defer reader.Session.Close()
	reader.Pending = []byte("get k\r\n")
	next := reader.Turn()
	w := c.Engine.NewWorker()
	w.Begin()
	err := w.Reassign(-1, 0)
	w.End()
	if next != proto.Again || err != nil {
		t.Fatalf("the reader's turn returned %d, and moving a page %v", next, err)
	}
	for next == proto.Again {
		next = reader.Turn()
	}
	prototest.SameReply(t, "the value", reader.Reply, c.Reply)
}
