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

func TestManyUploadsAtOnceStayWithinTheMemoryBound(t *testing.T) {
	t.Parallel()
	const limit, size, clients = 16 << 20, 900_000, 100
	s := start(t, "-m", "16", "-t", "2")
	bystander := s.dial()
	part := strings.Repeat("x", size-1)
	for i := range clients {
		// The server may drop a connection, which is no failure here.
		_ = s.dial().write(fmt.Sprintf("set k%d 0 0 %d\r\n%s", i, size, part))
	}
	bystander.awaitHeld(limit / 4)
	wantBelow(t, "held_bytes", bystander.stat("slabd", "held_bytes"), limit+1)

	// Stalled uploads may keep over half of the cache for a few seconds only.
	eventually(t, "stalled uploads are shed", func() bool { return bystander.stat("slabd", "held_bytes") <= limit/2 })
	if bystander.stat("slabd", "connections_shed_total") == 0 {
		t.Error("no connection is counted as shed")
	}
	bystander.set("k", part)
	bystander.wantValue("k", part)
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
