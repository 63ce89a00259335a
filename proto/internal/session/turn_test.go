package session_test

import (
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"slabd/engine"
	"slabd/proto"
	"slabd/proto/internal/prototest"
)

// steppingClock moves by step at each reading.
type steppingClock struct{ elapsed, step atomic.Int64 }

func (c *steppingClock) Elapsed() time.Duration { return time.Duration(c.elapsed.Add(c.step.Load())) }
func (c *steppingClock) Now() time.Time         { return time.Unix(1_800_000_000, c.elapsed.Load()) }

func set(key string, size int) []byte {
	return fmt.Appendf(nil, "set %s 0 0 %d\r\n%s\r\n", key, size, strings.Repeat("0123456", size/7+1)[:size])
}

func TestATurnIsBoundedThoughTheReplyHasRoom(t *testing.T) {
	for _, load := range []struct {
		start, each string
		most        int
	}{
		{"", "get missing\r\n", 3000},
		{"get", " missing", 3000},
		{"", "set k 0 0 1 noreply\r\nv\r\n", 3000},
		{"", "mg missing v q\r\n", 3000},
		{"", prototest.Expand(t, "{8009 0001 0000 0000 00000001}{12*\x00}m"), 3000},
		{"", "append large 0 0 1 noreply\r\nv\r\n", 100},
		{"", "ms large 1 MP q\r\nv\r\n", 100},
		{"", "stats\r\n", 1},
	} {
		c := prototest.NewClientOf(t, engine.Options{Memory: 4 << 20}, proto.Options{})
		c.Feed(set("large", 100_000), 1<<20)
		busy := c.Another()
		busy.Room, busy.Pending = 1<<30, []byte(load.start+strings.Repeat(load.each, 4*load.most))
		for turn := range 3 {
			before := len(busy.Pending)
			next := busy.Turn()
			if served := (before - len(busy.Pending)) / len(load.each); next != proto.Background || served < 1 || served > load.most {
				t.Errorf("%q: turn %d served %d and returned %d", load.each, turn, served, next)
			}
		}
		busy.Session.Close()
		c.Close()
	}
}

func TestATurnThatRunsSlowlyEndsEarly(t *testing.T) {
	clock := new(steppingClock)
	c := prototest.NewClientOf(t, engine.Options{Memory: 4 << 20, Clock: clock}, proto.Options{})
	defer c.Close()
	clock.step.Store(int64(time.Millisecond))
	c.Pending = []byte(strings.Repeat("flush_all\r\n", 100))
	if next, served := c.Turn(), strings.Count(string(c.Reply), "OK"); next != proto.Background || served < 1 || served > 2 {
		t.Errorf("the turn served %d and returned %d", served, next)
	}
}

func TestEveryLaneIsCounted(t *testing.T) {
	c := prototest.NewClient(t, proto.Options{})
	defer c.Close()
	for range 3 {
		c.Lane = c.Service.NewLane()
		c.Feed([]byte("mg k\r\n"), 100) // a lane times its first request
	}
	if meta, timed := c.Service.Stats().MetaCommands, c.Service.Latencies()[0]; meta != 3 || timed.Command != "get" || timed.Count != 3 {
		t.Errorf("%d meta commands were counted, and %+v timed", meta, timed)
	}
	if c.Feed([]byte("stats reset\r\n"), 100); c.Service.Stats().MetaCommands != 0 {
		t.Error("a reset missed a lane")
	}
}
