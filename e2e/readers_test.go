//go:build linux

package e2e

import (
	"fmt"
	"io"
	"net"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// dialSlow connects with a small receive buffer, so that a client that stops
// reading stalls the server early.
func (s *server) dialSlow() *conn {
	s.t.Helper()
	c := s.dial()
	must(s.t, as[*net.TCPConn](c.Conn).SetReadBuffer(128<<10))
	return c
}

// awaitReply returns once the server has begun to answer.
func (c *conn) awaitReply() {
	c.t.Helper()
	_, err := c.r.Peek(1)
	must(c.t, err)
}

// awaitStall returns once the server sends nothing but the answers to this polling.
func (c *conn) awaitStall() {
	c.t.Helper()
	written, calmPolls := 0, 0
	eventually(c.t, "the server stops writing", func() bool {
		before := written
		if written = c.stat("", "bytes_written"); written-before < 16<<10 {
			calmPolls++
		} else {
			calmPolls = 0
		}
		return calmPolls == 3
	})
}

func (c *conn) awaitNothingHeld() {
	c.t.Helper()
	c.awaitStat("slabd", "held_bytes", 0)
	c.awaitStat("slabd", "buffered_bytes", 0)
}

func wantBelow(t *testing.T, what string, got, limit int) {
	t.Helper()
	if got >= limit {
		t.Errorf("%s is %d, want under %d", what, got, limit)
	}
}

func multiGet(key string, times int) string {
	return "get" + strings.Repeat(" "+key, times) + "\r\n"
}

const bigSize = 512 << 10

// storeBig stores the key "big", and returns its part of a get's reply.
func (c *conn) storeBig() string {
	c.t.Helper()
	value := valueOf("big", bigSize)
	c.set("big", value)
	return hit("big", value)
}

func TestStalledReadersCostBoundedMemory(t *testing.T) {
	t.Parallel()
	const clients, twoGiB = 50, 4096
	s := start(t, "-m", "256", "-t", "2")
	bystander := s.dial()
	big := bystander.storeBig()
	before := s.residentBytes()

	var greedy []*conn
	for range clients {
		c := s.dialSlow()
		c.send(multiGet("big", twoGiB))
		c.awaitReply()
		greedy = append(greedy, c)
	}
	bystander.awaitStall()
	wantBelow(t, "the growth of resident memory", s.residentBytes()-before, 32<<20)
	wantBelow(t, "buffered_bytes", bystander.stat("slabd", "buffered_bytes"), clients*(256<<10))
	bystander.fill("k", 1000, 100)
	bystander.wantAll("k", 1000, 100)

	for _, c := range greedy {
		for range 12 { // more than the sockets held
			c.receive(big)
		}
		c.hangUp()
	}
	bystander.wantStat("slabd", "connections_shed_total", 0)
	bystander.awaitNothingHeld()
}

func TestStalledReaderGetsEveryByte(t *testing.T) {
	t.Parallel()
	const total = 24 << 20
	for _, size := range []int{1000, bigSize} {
		value := valueOf("k", size)
		for name, exchange := range map[string]struct{ request, reply string }{
			"text": {"get k\r\n", hit("k", value) + "END\r\n"},
			"meta": {"mg k v\r\n", fmt.Sprintf("VA %d\r\n%s\r\n", size, value)},
			"binary": {
				packet{opcode: opGet, key: "k"}.encode(),
				"\x81" + packet{opcode: opGet, extras: be32(0), value: value}.encode()[1:],
			},
		} {
			t.Run(fmt.Sprint(name, size), func(t *testing.T) {
				s := start(t, "-C") // the binary reply then has no CAS to predict
				bystander, c := s.dial(), s.dialSlow()
				bystander.set("k", value)
				written := make(chan error, 1)
				go func() { written <- c.write(strings.Repeat(exchange.request, total/size)) }()
				c.awaitReply()
				bystander.awaitStall()
				for range total / size {
					c.receive(exchange.reply)
				}
				must(t, <-written)
				bystander.awaitNothingHeld()
			})
		}
	}
}

func TestUnfinishedReplyOutlivesItsItem(t *testing.T) {
	t.Parallel()
	s := start(t, "-m", "64", "-I", "16m")
	bystander, c := s.dial(), s.dialSlow()
	value := valueOf("k", 12<<20)
	bystander.set("k", value)
	c.send("get k\r\n")
	c.awaitReply()

	bystander.expect("delete k", "DELETED")
	bystander.fill("reuse", 100, 900<<10)
	c.receive(hit("k", value) + "END\r\n")
	bystander.awaitNothingHeld()
}

func TestABurstOfReadersIsSlowedToFitTheBudget(t *testing.T) {
	t.Parallel()
	const budget = 4<<20 + 4<<20/4
	s := start(t, "-m", "4", "-t", "2")
	bystander := s.dial()
	value := valueOf("k", 4000)
	bystander.set("k", value)
	request, reply := multiGet("k", 3000), strings.Repeat(hit("k", value), 3000)+"END\r\n"

	var stalled []*conn
	for range 150 { // at full pace they would keep three times the budget
		c := s.dialSlow()
		c.send(request)
		c.awaitReply()
		stalled = append(stalled, c)
	}
	bystander.awaitStall()
	wantBelow(t, "buffered_bytes", bystander.stat("slabd", "buffered_bytes"), budget)

	stalled[0].receive(reply)
	stalled[len(stalled)-1].receive(reply)
	bystander.wantStat("slabd", "connections_shed_total", 0)
}

func TestOwedRepliesArriveWhole(t *testing.T) {
	t.Parallel()
	s := start(t)
	bystander := s.dial()
	big := bystander.storeBig()
	for name, leave := range map[string]func(*conn){
		"quit":       func(c *conn) { c.send("quit\r\n") },
		"half-close": (*conn).closeWrite,
	} {
		for _, times := range []int{1, 54} {
			t.Log(name, times)
			c := s.dialSlow()
			c.send(strings.Repeat("get big\r\n", times))
			leave(c)
			bystander.awaitStall()
			for range times {
				c.receive(big + "END\r\n")
			}
			c.wantClosed()
		}
	}
}

func TestNoreplyStoresJustBeforeACloseTakeEffect(t *testing.T) {
	t.Parallel()
	s := start(t)
	bystander, total := s.dial(), 0
	for client := range 60 {
		prefix, n := fmt.Sprint("c", client, ":"), []int{1, 10, 3000}[client%3]
		var stores strings.Builder
		for i := range n {
			fmt.Fprintf(&stores, "set %s 0 0 100 noreply\r\n%s\r\n", keyOf(prefix, i), valueOf(keyOf(prefix, i), 100))
		}
		c := s.dial()
		c.send(stores.String())
		c.hangUp()
		total += n
	}
	bystander.awaitStat("", "curr_items", total)
	bystander.wantAll("c59:", 3000, 100)
}

func TestEndlessRequestsStarveNoOne(t *testing.T) {
	t.Parallel()
	for name, load := range map[string]struct{ opening, repeated string }{
		"pipeline":            {"", "get k\r\n"},
		"multi-get":           {"get", " k"},
		"multi-get of misses": {"get", " absent"},
		"silent stores":       {"", "set other 0 0 1 noreply\r\nx\r\n"},
	} {
		t.Run(name, func(t *testing.T) {
			s := start(t, "-t", "1")
			bystander, hog := s.dial(), s.dial()
			bystander.set("k", "v")
			hog.send(load.opening)
			var wg sync.WaitGroup
			defer wg.Wait()
			defer hog.hangUp()
			wg.Go(func() { _, _ = io.Copy(io.Discard, hog.Conn) })
			wg.Go(func() {
				for block := strings.Repeat(load.repeated, 10_000); hog.write(block) == nil; {
					continue
				}
			})

			// The hog never pauses, so any answer at all shows that the loop is shared.
			progress := func() int { return bystander.stat("", "bytes_read") }
			for range 5 {
				before := progress()
				eventually(t, "the hog is served", func() bool { return progress() > before+200_000 })
				bystander.wantValue("k", "v")
			}
			wantBelow(t, "buffered_bytes", bystander.stat("slabd", "buffered_bytes"), 1<<20)
		})
	}
}

func TestTerminationSendsWhatIsOwed(t *testing.T) {
	t.Parallel()
	addr := reserveAddr(t) // so that no one else takes the port once it is closed
	s := start(t, "-p", portOf(addr))
	idle, reader := s.dial(), s.dialSlow()
	big := idle.storeBig()
	reader.send(multiGet("big", 24))
	reader.awaitReply()
	idle.awaitStall()

	s.signal(syscall.SIGTERM)
	eventually(t, "the server stops accepting", func() bool { return !accepts(addr) })
	reader.receive(strings.Repeat(big, 24) + "END\r\n")
	reader.wantClosed()
	idle.wantClosed()
	s.output()
}

func TestTerminationDoesNotWaitForEver(t *testing.T) {
	t.Parallel()
	s := start(t)
	uploader, reader := s.dial(), s.dialSlow()
	uploader.storeBig()
	uploader.send("set k 0 0 500000\r\nunfinished")
	reader.send(multiGet("big", 200))
	reader.awaitReply()

	began := time.Now()
	s.stop(syscall.SIGTERM)
	if waited := time.Since(began); waited > patience {
		t.Errorf("the server took %s to stop", waited)
	}
}
