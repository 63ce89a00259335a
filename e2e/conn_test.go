//go:build linux

package e2e

import (
	"bufio"
	"errors"
	"fmt"
	"hash/fnv"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"strings"
	"testing"
	"time"
)

// conn is a raw client connection. Its methods end the test on any surprise.
type conn struct {
	net.Conn
	t *testing.T
	r *bufio.Reader
}

// deadlineReader gives each read its own deadline, so that only silence fails a test.
type deadlineReader struct{ net.Conn }

func (d deadlineReader) Read(p []byte) (int, error) {
	_ = d.SetReadDeadline(time.Now().Add(patience)) // Read reports a closed connection
	return d.Conn.Read(p)
}

func wrap(t *testing.T, c net.Conn) *conn {
	t.Cleanup(func() { _ = c.Close() })
	return &conn{Conn: c, t: t, r: bufio.NewReader(deadlineReader{c})}
}

func dial(t *testing.T, network, addr string) *conn {
	t.Helper()
	c, err := net.DialTimeout(network, addr, patience)
	must(t, err)
	return wrap(t, c)
}

func (s *server) dial() *conn {
	s.t.Helper()
	return dial(s.t, "tcp", s.addr)
}

func (c *conn) hangUp() { _ = c.Close() }

func (c *conn) closeWrite() {
	c.t.Helper()
	must(c.t, as[interface{ CloseWrite() error }](c.Conn).CloseWrite())
}

func (c *conn) write(data string) error {
	_ = c.SetWriteDeadline(time.Now().Add(patience)) // Write reports a closed connection
	_, err := io.WriteString(c.Conn, data)
	return err
}

func (c *conn) send(data string) {
	c.t.Helper()
	must(c.t, c.write(data))
}

func (c *conn) line() string {
	c.t.Helper()
	line, err := c.r.ReadString('\n')
	if err != nil {
		c.t.Fatalf("reading a line: %v after %.200q", err, line)
	}
	return strings.TrimRight(line, "\r\n")
}

// ask sends a command and returns the first line of its reply.
func (c *conn) ask(request string) string {
	c.t.Helper()
	c.send(request + "\r\n")
	return c.line()
}

func (c *conn) expect(request, want string) {
	c.t.Helper()
	if got := c.ask(request); got != want {
		c.t.Fatalf("%.100q answered %q, want %q", request, got, want)
	}
}

func (c *conn) expectPrefix(request, want string) {
	c.t.Helper()
	if got := c.ask(request); !strings.HasPrefix(got, want) {
		c.t.Fatalf("%.100q answered %q, want %q...", request, got, want)
	}
}

func (c *conn) ping() {
	c.t.Helper()
	c.expect("version", "VERSION 1.6.45")
}

func (c *conn) read(n int) string {
	c.t.Helper()
	buf := make([]byte, n)
	if got, err := io.ReadFull(c.r, buf); err != nil {
		c.t.Fatalf("read %d of %d bytes: %v: %.200q", got, n, err, buf[:got])
	}
	return string(buf)
}

func (c *conn) receive(want string) {
	c.t.Helper()
	if got := c.read(len(want)); got != want {
		c.t.Fatalf("received %.200q, want %.200q", got, want)
	}
}

// drain returns what arrives until the server closes the connection.
func (c *conn) drain() string {
	c.t.Helper()
	rest, err := io.ReadAll(c.r)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		c.t.Fatalf("the connection is still open after %.200q", rest)
	}
	return string(rest)
}

func (c *conn) wantClosed() {
	c.t.Helper()
	if rest := c.drain(); rest != "" {
		c.t.Fatalf("received %.200q before the close", rest)
	}
}

// list returns the lines of a reply that ends with END.
func (c *conn) list(request string) []string {
	c.t.Helper()
	var lines []string
	for line := c.ask(request); line != "END"; line = c.line() {
		if word, _, _ := strings.Cut(line, " "); strings.HasSuffix(word, "ERROR") {
			c.t.Fatalf("%q answered %q", request, line)
		}
		lines = append(lines, line)
	}
	return lines
}

func (c *conn) stats(group string) map[string]string {
	c.t.Helper()
	stats := map[string]string{}
	for _, line := range c.list(strings.TrimSpace("stats " + group)) {
		name, value, _ := strings.Cut(strings.TrimPrefix(line, "STAT "), " ")
		stats[name] = value
	}
	return stats
}

func (c *conn) stat(group, name string) int {
	c.t.Helper()
	value, ok := c.stats(group)[name]
	if !ok {
		c.t.Fatalf("stats %s has no %s", group, name)
	}
	return atoi(c.t, value)
}

func (c *conn) wantStat(group, name string, want int) {
	c.t.Helper()
	if got := c.stat(group, name); got != want {
		c.t.Errorf("%s is %d, want %d", name, got, want)
	}
}

func (c *conn) awaitStat(group, name string, want int) {
	c.t.Helper()
	eventually(c.t, fmt.Sprintf("%s is %d", name, want), func() bool { return c.stat(group, name) == want })
}

func (c *conn) set(key, value string) {
	c.t.Helper()
	c.expect(fmt.Sprintf("set %s 0 0 %d\r\n%s", key, len(value), value), "STORED")
}

func (c *conn) get(key string) (value string, found bool) {
	c.t.Helper()
	line := c.ask("get " + key)
	if line == "END" {
		return "", false
	}
	words := strings.Fields(line)
	if len(words) != 4 || words[0] != "VALUE" || words[1] != key {
		c.t.Fatalf("get %s answered %q", key, line)
	}
	value = c.read(atoi(c.t, words[3]))
	c.receive("\r\nEND\r\n")
	return value, true
}

func (c *conn) wantValue(key, want string) {
	c.t.Helper()
	if got, found := c.get(key); !found || got != want {
		c.t.Fatalf("%s is %.80q (found: %t), want %.80q", key, got, found, want)
	}
}

func (c *conn) wantMiss(key string) {
	c.t.Helper()
	c.expect("get "+key, "END")
}

// hit is the part of a get's reply that carries one item.
func hit(key, value string) string {
	return fmt.Sprintf("VALUE %s 0 %d\r\n%s\r\n", key, len(value), value)
}

// valueOf is the value that belongs to key: a foreign, torn or shifted one differs from it.
func valueOf(key string, size int) string {
	h := fnv.New64a()
	_, _ = io.WriteString(h, key)
	source := rand.NewPCG(h.Sum64(), 0)
	value := make([]byte, size)
	for i := range value {
		value[i] = byte(source.Uint64())
	}
	return string(value)
}

func keyOf(prefix string, i int) string { return fmt.Sprintf("%s%d", prefix, i) }

// fill stores the keys prefix0 to prefix(n-1), each with its valueOf.
func (c *conn) fill(prefix string, n, size int) {
	c.t.Helper()
	var batch strings.Builder
	for i := range n {
		key := keyOf(prefix, i)
		fmt.Fprintf(&batch, "set %s 0 0 %d noreply\r\n%s\r\n", key, size, valueOf(key, size))
		if batch.Len() > 64<<10 {
			c.send(batch.String())
			batch.Reset()
		}
	}
	c.expect(batch.String()+"mn", "MN")
}

// count returns how many of fill's keys are there, and checks their values.
func (c *conn) count(prefix string, n, size int) int {
	c.t.Helper()
	const keysPerGet = 500
	found := 0
	for first := 0; first < n; first += keysPerGet {
		request := []string{"get"}
		for i := first; i < min(n, first+keysPerGet); i++ {
			request = append(request, keyOf(prefix, i))
		}
		for line := c.ask(strings.Join(request, " ")); line != "END"; line = c.line() {
			words := strings.Fields(line)
			if len(words) != 4 || words[0] != "VALUE" {
				c.t.Fatalf("get answered %q", line)
			}
			c.receive(valueOf(words[1], size) + "\r\n")
			found++
		}
	}
	return found
}

func (c *conn) wantAll(prefix string, n, size int) {
	c.t.Helper()
	if found := c.count(prefix, n, size); found != n {
		c.t.Fatalf("found %d of the %d keys under %q", found, n, prefix)
	}
}
