package proto_test

import (
	"fmt"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"slabd/engine"
	"slabd/proto"
	"slabd/proto/internal/prototest"
)

// slowClock moves on at each look for as long as it is slow, and otherwise stands still.
type slowClock struct {
	slow    atomic.Bool
	elapsed atomic.Int64
}

func (c *slowClock) Now() time.Time { return time.Unix(1_800_000_000, 0) }

func (c *slowClock) Elapsed() time.Duration {
	if c.slow.Load() {
		c.elapsed.Add(int64(60 * time.Millisecond))
	}
	return time.Duration(c.elapsed.Load())
}

// flashClient waits when its session does.
type flashClient struct {
	*prototest.Client
	woken chan struct{}
	waits int
}

func (c *flashClient) Wake() {
	select {
	case c.woken <- struct{}{}:
	default:
	}
}

// newFlashClient has flash on. If queued, a read has seemed slow, so that all the rest go to the queue.
func newFlashClient(t *testing.T, queued bool) *flashClient {
	t.Helper()
	clock := new(slowClock)
	c := &flashClient{woken: make(chan struct{}, 1)}
	c.Client = prototest.NewClientOf(t, engine.Options{Memory: 4 << 20, MaxItemSize: prototest.ItemLimit, Clock: clock}, proto.Options{})
	t.Cleanup(func() {
		if held := c.Close(); held != 0 {
			t.Errorf("%d bytes are held after the session", held)
		}
	})
	if err := c.Engine.OpenFlash(engine.FlashOptions{Files: []engine.FlashFile{{Path: filepath.Join(t.TempDir(), "flash"), Size: 64 << 20}}}); err != nil {
		t.Fatal(err)
	}
	c.Session.SetWaker(c)
	c.ask(fmt.Sprintf("set k 0 0 1000\r\n%1000s\r\n", ""), 1<<20)
	c.spill(1)
	clock.slow.Store(queued)
	// The value is counted as on flash a moment before its item points there.
	for stats := (engine.FlashStats{}); stats.Gets == 0; stats, _ = c.Engine.FlashStats() {
		c.ask("get k\r\n", 100)
	}
	clock.slow.Store(false)
	c.Engine.ResetStats()
	clock.elapsed.Store(int64(5 * time.Second))
	return c
}

func (c *flashClient) spill(values int64) {
	for stats, _ := c.Engine.FlashStats(); stats.Items < values; stats, _ = c.Engine.FlashStats() {
		c.Engine.TuneFlash(func(s *engine.FlashSettings) { s.ItemSize, s.ItemAge, s.RecacheReads = 0, 0, 0 })
		runtime.Gosched()
	}
	c.Engine.TuneFlash(func(s *engine.FlashSettings) { s.ItemAge = -1 })
}

// ask is Feed on a new session, which may speak another protocol.
func (c *flashClient) ask(input string, piece int) []byte {
	c.Session.Close()
	c.Session, c.Reply = c.Service.NewSession(proto.Auto, 1, nil), nil
	c.Session.SetWaker(c)
	for c.Unread = []byte(input); len(c.Unread) > 0; {
		n := min(piece, len(c.Unread))
		c.Pending, c.Unread = append(c.Pending, c.Unread[:n]...), c.Unread[n:]
		for next := c.Turn(); next != proto.Command && next != proto.Body; next = c.Turn() {
			if next == proto.Wait {
				c.waits++
				<-c.woken
			}
		}
	}
	return c.Reply
}

const flashItems = "flush_all\r\nms s 600 F5 T100 E1\r\n{600*s}\r\nms l 20000 E2\r\n{10000*lm}\r\nms n 15 E3\r\n000000000000041\r\n"

// class is the one thing that tells where a value is, as it does in memcached.
var class = regexp.MustCompile(`cls=\d+`)

func TestRepliesAreTheSameWhereverTheValueIs(t *testing.T) {
	memory, direct, queued := newFlashClient(t, false), newFlashClient(t, false), newFlashClient(t, true)
	longLine := "get" + strings.Repeat(" none", 500)
	for _, request := range []string{
		"get s\r\n", "gets l\r\n", "get none s l none n s\r\nget l\r\n", longLine + " s" + longLine[3:] + " l\r\n",
		"gat 50 s l\r\n", "gats 0 l\r\n", "touch s 9\r\n", "add s 0 0 1\r\nx\r\n", "replace l 0 0 1\r\nx\r\n", "delete s\r\n",
		"cas s 0 0 1 1\r\nx\r\n", "cas s 0 0 1 9\r\nx\r\n", "get s\r\nset l 0 0 1\r\nx\r\nget l n\r\n",
		"append s 0 0 1\r\nx\r\n", "prepend l 0 0 1 noreply\r\nx\r\n", "append l 0 0 30000\r\n{30000*y}\r\nget s\r\n",
		"append l 0 0 60000\r\n{60000*y}\r\n", "append s 0 0 1\r\nxyz\r\n",
		"incr n 1\r\n", "decr n 40 noreply\r\n", "incr s 1\r\n", "incr l 1\r\n",
		"mg s v s t f c h l k O1\r\nmg s h\r\n", "mg l s c\r\n", "mg l v u T30 t\r\n", "mg cw== b v k\r\n", "mg s v C1\r\n", "mg s v R200 q\r\n",
		"md s I T30\r\nmg s v\r\nmg s v\r\n", "md l x\r\n", "ms s 1 MA c s\r\nx\r\n", "ms l 1 MP C9\r\nx\r\n", "ms s 1 I C0\r\nx\r\n",
		"ma n v t c D9\r\n", "ma n C9\r\n", "me s\r\nme l\r\n",
		"{800d 0001 0000 0000 00000001}{12*\x00}s{8009 0001 0000 0000 00000001}{12*\x00}l{800a 0000 0000 0000 00000000}{12*\x00}",
		"{801d 0001 0400 0000 00000005}{12*\x00}{00000020}l{801c 0001 0400 0000 00000005}{12*\x00}{00000020}s",
		"{800e 0001 0000 0000 00000002}{12*\x00}lx{801a 0001 0000 0000 00000002}{12*\x00}sx",
		"{8005 0001 1400 0000 00000015}{12*\x00}{0000000000000002}{12*\x00}n",
	} {
		for _, piece := range []int{1 << 20, 7} {
			var want []byte
			for _, c := range []*flashClient{memory, direct, queued} {
				c.Room = 16 * piece
				c.ask(prototest.Expand(t, flashItems), 1<<20)
				if c != memory {
					c.spill(3)
				}
				got := c.ask(prototest.Expand(t, request), piece)
				got = append(got, c.ask("mg s t h f v\r\nmg l t h v\r\nmg n h v\r\n", piece)...)
				got = class.ReplaceAll(got, nil)
				if c == memory {
					want = got
				}
				prototest.SameReply(t, fmt.Sprintf("%.40q in pieces of %d", request, piece), got, want)
			}
		}
	}
	if queued.waits < 100 {
		t.Errorf("the session has waited only %d times", queued.waits)
	}
	for _, counter := range []engine.Counter{engine.GetHits, engine.GetMisses, engine.TouchHits, engine.Sets, engine.IncrHits} {
		if got, want := queued.Engine.Stats().Counters[counter], memory.Engine.Stats().Counters[counter]; got != want {
			t.Errorf("counter %d is %d, want %d", counter, got, want)
		}
	}
	if got, want := queued.Service.Stats(), memory.Service.Stats(); got != want {
		t.Errorf("the service has counted %+v, want %+v", got, want)
	}
}

func TestADatagramIsAnsweredOnceItsValuesAreRead(t *testing.T) {
	c := newFlashClient(t, true)
	c.ask(prototest.Expand(t, flashItems), 1<<20)
	c.spill(3)
	packet, replies := []byte("\x12\x34\x00\x00\x00\x01\x00\x00mn\r\nget n s\r\nincr n 1\r\n"), make(chan string, 1)
	c.Lane.ServeDatagram(proto.Auto, packet, nil, func(datagram []byte) { replies <- string(datagram) })
	clear(packet)
	want := "{1234 0000 0001 0000}MN\r\nVALUE n 0 15\r\n000000000000041\r\nVALUE s 5 600\r\n{600*s}\r\nEND\r\n42\r\n"
	prototest.SameReply(t, "the datagram", []byte(<-replies), []byte(prototest.Expand(t, want)))
}
