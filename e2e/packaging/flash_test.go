//go:build interop

package packaging

import (
	"bufio"
	"bytes"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"strings"
	"testing"
	"time"
)

var overfill = flag.Duration("overfill", 0, "how long to go on overfilling the image under Loki's arguments, once its file is full")

// The chart limits the container to 1.2 times -m, and gives the file nine tenths of its volume.
func testLokiWithPersistence(t *testing.T, image string) {
	const memory, fileSize = 256, 1 << 30
	volume := mustPodman(t, "volume", "create")
	t.Cleanup(func() { mustPodman(t, "volume", "rm", volume) })
	container, port := serve(t, image, fmt.Sprintf("--memory %dm --memory-swap %[1]dm --volume %s:/data", memory*12/10, volume),
		fmt.Sprint("-m ", memory), "--extended=modern,track_sizes,ext_path=/data/file:1G,ext_wbuf_size=16", "-I 5m", "-c 16384", "-v", "-u 11211")
	wantIn(t, ask(t, port, "stats settings\r\n"), fmt.Sprintf("maxbytes %d\r", memory<<20))

	conn, err := net.Dial("tcp", "127.0.0.1:"+port)
	must(t, err)
	defer func() { _ = conn.Close() }()
	c := chunkClient{conn: conn, replies: bufio.NewReader(conn), noise: make([]byte, 5<<20), got: make([]byte, 4<<20+2)}
	_, _ = rand.NewChaCha8([32]byte{}).Read(c.noise)

	// Each store is followed by a read of a chunk from as far back as twice memory, which is mostly on flash.
	const recent = 2 * memory << 20 / meanChunk
	stored, hits, end := 0, 0, time.Time{}
	for ; end.IsZero() || time.Now().Before(end); stored++ {
		if c.store(t, stored); c.has(t, max(stored-rand.N(recent), 0)) {
			hits++
		}
		if stored == fileSize*3/2/meanChunk {
			end = time.Now().Add(*overfill)
		}
	}
	stats := ask(t, port, "stats\r\n")
	t.Logf("%d chunks stored, and %d of as many reads were hits", stored, hits)
	wantIn(t, stats, "STAT badcrc_from_extstore 0\r")
	if hits < stored/2 || strings.Contains(stats, "STAT get_extstore 0\r") || strings.Contains(stats, "STAT extstore_page_reclaims 0\r") {
		t.Errorf("flash has not done its part:\n%s", stats)
	}
	stop(t, container)
}

// chunkClient stores values like Loki's chunks: most of some hundred KB, and a few of 4 MiB.
type chunkClient struct {
	conn       net.Conn
	replies    *bufio.Reader
	noise, got []byte
}

const meanChunk = 580_000

func (c *chunkClient) chunk(i int) []byte {
	size := 20_000 + i*7919%960_000
	if i%50 == 0 {
		size = 4 << 20
	}
	return c.noise[i%(1<<20):][:size]
}

func (c *chunkClient) line(t *testing.T, request ...[]byte) string {
	t.Helper()
	must(t, c.conn.SetDeadline(time.Now().Add(patience)))
	_, err := (*net.Buffers)(&request).WriteTo(c.conn)
	must(t, err)
	line, err := c.replies.ReadString('\n')
	must(t, err)
	return line
}

func (c *chunkClient) store(t *testing.T, i int) {
	t.Helper()
	if line := c.line(t, fmt.Appendf(nil, "ms chunk%d %d\r\n", i, len(c.chunk(i))), c.chunk(i), []byte("\r\n")); line != "HD\r\n" {
		t.Fatalf("storing chunk %d: %q", i, line)
	}
}

func (c *chunkClient) has(t *testing.T, i int) bool {
	t.Helper()
	want, line := c.chunk(i), c.line(t, fmt.Appendf(nil, "mg chunk%d v\r\n", i))
	if line == "EN\r\n" {
		return false
	}
	_, err := io.ReadFull(c.replies, c.got[:len(want)+2])
	if line != fmt.Sprintf("VA %d\r\n", len(want)) || err != nil || !bytes.Equal(c.got[:len(want)], want) {
		t.Fatalf("chunk %d is wrong: %q, %v", i, line, err)
	}
	return true
}
