//go:build linux

package e2e

import (
	"fmt"
	"strings"
	"testing"
)

// awaitHeld returns once uploads and unfinished replies hold at least n bytes.
func (c *conn) awaitHeld(n int) {
	c.t.Helper()
	eventually(c.t, fmt.Sprintf("%d bytes are held", n), func() bool { return c.stat("slabd", "held_bytes") >= n })
}

// Input that piles up in a buffer is what makes an upload take quadratic time.
func TestSlowUploadIsConsumedAsItArrives(t *testing.T) {
	t.Parallel()
	const size, piece = 16 << 20, 1 << 20
	value := valueOf("k", size)
	for name, request := range map[string]string{
		"text":   fmt.Sprintf("set k 0 0 %d\r\n%s\r\n", size, value),
		"meta":   fmt.Sprintf("ms k %d\r\n%s\r\n", size, value),
		"binary": setPacket("k", value).encode(),
	} {
		t.Run(name, func(t *testing.T) {
			s := start(t, "-m", "64", "-I", "20m")
			bystander, c := s.dial(), s.dial()
			bystander.set("k", "old")
			for sent := piece; sent <= size; sent += piece {
				c.send(request[sent-piece : sent])
				bystander.awaitHeld(sent - piece/2)
				wantBelow(t, "buffered_bytes", bystander.stat("slabd", "buffered_bytes"), piece/2)
				bystander.wantValue("k", "old")
			}
			c.send(request[size:])
			c.awaitReply()
			bystander.wantValue("k", value)
			bystander.awaitNothingHeld()
		})
	}
}

func TestAbandonedUploadsLeakNothing(t *testing.T) {
	t.Parallel()
	s := start(t, "-m", "64")
	bystander := s.dial()
	bystander.set("k", "old")
	stored := bystander.stat("", "bytes")
	for _, size := range []int{100, 20_000, 900_000} {
		value := valueOf("k", size)
		for _, request := range []string{
			fmt.Sprintf("set k 0 0 %d\r\n%s\r\n", size, value),
			fmt.Sprintf("append k 0 0 %d\r\n%s\r\n", size, value),
			fmt.Sprintf("ms k %d\r\n%s\r\n", size, value),
			setPacket("k", value).encode(),
		} {
			for _, cut := range []int{10, size / 2, size, len(request) - 1} {
				c := s.dial()
				c.send(request[:cut])
				c.closeWrite()
				c.wantClosed()
			}
		}
	}
	bystander.awaitNothingHeld()
	bystander.wantValue("k", "old")
	bystander.wantStat("", "bytes", stored)
	bystander.expect("delete k", "DELETED")
	eventually(t, "no chunk is in use", func() bool {
		for name, n := range bystander.stats("slabs") {
			if strings.HasSuffix(name, ":used_chunks") && n != "0" {
				return false
			}
		}
		return true
	})
}

func TestStalledUploadsKeepToTheirShareAndShutNobodyOut(t *testing.T) {
	t.Parallel()
	const limit, size, clients, items = 16 << 20, 900_000, 100, 10_000
	s := start(t, "-m", "16", "-t", "2")
	bystander := s.dial()
	bystander.fill("item", items, 400)
	part := strings.Repeat("x", size-1)
	for i := range clients {
		c := s.dial()
		// The write ends with the test, if the server does not read it all.
		go func() { _ = c.write(fmt.Sprintf("set k%d 0 0 %d\r\n%s", i, size, part)) }()
	}
	eventually(t, "every upload has begun", func() bool {
		return bystander.stat("slabd", "uploads_dropped_total")+bystander.stat("slabd", "uploads") == clients
	})
	wantBelow(t, "held_bytes", bystander.stat("slabd", "held_bytes"), limit/8+3*size)

	bystander.set("k", part)
	bystander.wantValue("k", part)
	bystander.wantAll("item", items, 400)
	wantBelow(t, "peak resident memory", s.status("VmHWM")<<10, limit+24<<20)
}

func TestDeclaredLengthAllocatesNothing(t *testing.T) {
	t.Parallel()
	s := start(t, "-m", "256", "-I", "100m")
	bystander := s.dial()
	bystander.fill("k", 1000, 100)
	before := s.residentBytes()
	for range 10 {
		s.dial().expect("replace k0 0 0 2000000000", "SERVER_ERROR object too large for cache")
		header := []byte(setPacket("huge", "").encode())
		copy(header[8:], be32(2_000_000_000))
		s.dial().send(string(header))
		s.dial().expect("mn\r\nset k0 0 0 100000000", "MN") // within -I, but the body never comes
	}
	bystander.awaitStall()
	wantBelow(t, "the growth of resident memory", s.residentBytes()-before, 16<<20)
	wantBelow(t, "held_bytes", bystander.stat("slabd", "held_bytes"), 4<<20)
	bystander.wantAll("k", 1000, 100)
}
