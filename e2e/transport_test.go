//go:build linux

package e2e

import (
	"encoding/binary"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

func TestListenForms(t *testing.T) {
	t.Parallel()
	a, b, c, d := reserveAddr(t), reserveAddr(t), reserveAddr(t), reserveAddr(t)
	serve(t, command(t, "-p", portOf(a), "-l", "127.0.0.1", "-l", b+","+c, "--listen=localhost:"+portOf(d)))
	dial(t, "tcp", a).set("k", "shared")
	for _, addr := range []string{b, c, d} {
		dial(t, "tcp", addr).wantValue("k", "shared")
	}
}

func TestListenOnIPv6(t *testing.T) {
	t.Parallel()
	probe, err := net.Listen("tcp6", "[::1]:0")
	if err != nil {
		wantRefusal(t, command(t, "-p", "-1", "-l", "::1"), "::1") // this machine has no IPv6
		return
	}
	must(t, probe.Close())
	for _, form := range []string{"::1", "[::1]"} {
		s := serve(t, command(t, "-p", "-1", "-l", form))
		wantContains(t, s.addr, "[::1]:")
		s.dial().ping()
	}
}

func TestProtocolFlag(t *testing.T) {
	t.Parallel()
	noop := packet{opcode: opNoop}

	text := start(t, "-B", "ascii").dial()
	text.ping()
	text.expectPrefix(noop.encode(), "CLIENT_ERROR")

	binaryOnly := start(t, "-B", "binary")
	binaryOnly.dial().call(noop, statusOK)
	c := binaryOnly.dial()
	c.send("set long-enough-for-a-header 0 0 1\r\nx\r\n")
	wantAbsent(t, c.drain(), "STORED")
}

func TestUnixSocket(t *testing.T) {
	t.Parallel()
	for mode, args := range map[fs.FileMode][]string{0o700: nil, 0o660: {"-a", "660"}} {
		path := filepath.Join(tempDir(t), "socket")
		s := start(t, append(args, "-s", path)...)
		if len(s.tcp) > 0 {
			t.Errorf("-s left TCP on, at %v", s.tcp)
		}
		info, err := os.Stat(path)
		must(t, err)
		if info.Mode().Perm() != mode {
			t.Errorf("the socket's mode is %o, want %o", info.Mode().Perm(), mode)
		}
		c := dial(t, "unix", path)
		c.set("big", valueOf("big", 900<<10))
		c.wantValue("big", valueOf("big", 900<<10))
		s.stop(syscall.SIGTERM)
	}
}

func TestOnlyAStaleSocketIsReplaced(t *testing.T) {
	t.Parallel()
	path := filepath.Join(tempDir(t), "socket")
	first := start(t, "-s", path)
	dial(t, "unix", path).set("k", "first")
	wantRefusal(t, command(t, "-s", path), path)
	dial(t, "unix", path).wantValue("k", "first")

	first.kill()
	if !exists(path) {
		t.Fatal("a killed server left no socket file")
	}
	start(t, "-s", path)
	dial(t, "unix", path).wantMiss("k")
}

func TestOtherFilesAtTheSocketPathAreLeftAlone(t *testing.T) {
	t.Parallel()
	dir := tempDir(t)
	empty, link := filepath.Join(dir, "empty"), filepath.Join(dir, "link")
	file := writeFile(t, filepath.Join(dir, "file"), "precious")
	must(t, os.Mkdir(empty, 0o700))
	must(t, os.Symlink(file, link))
	for _, path := range []string{file, link, empty, dir} {
		wantRefusal(t, command(t, "-s", path), path)
	}
	if readFile(t, link) != "precious" || !exists(empty) {
		t.Error("something at the socket's path was changed")
	}
}

// askUDP sends one datagram, and joins the datagrams of the reply.
func askUDP(c *conn, id uint16, request string) (reply string, datagrams int) {
	c.t.Helper()
	const headerSize, largest = 8, 1400
	c.send(be32(uint32(id)<<16) + "\x00\x01\x00\x00" + request)
	var parts []string
	for received := 0; received == 0 || received < len(parts); received++ {
		buf := make([]byte, 1<<16)
		n, err := deadlineReader{c.Conn}.Read(buf)
		must(c.t, err)
		field := func(i int) int { return int(binary.BigEndian.Uint16(buf[2*i:])) }
		if received == 0 {
			parts = make([]string, field(2))
		}
		if n <= headerSize || n > largest || field(0) != int(id) || field(1) >= len(parts) || field(2) != len(parts) || field(3) != 0 {
			c.t.Fatalf("a datagram of %d bytes has the header %x", n, buf[:headerSize])
		}
		parts[field(1)] = string(buf[headerSize:n])
	}
	return strings.Join(parts, ""), len(parts)
}

func TestUDP(t *testing.T) {
	t.Parallel()
	if s := start(t); s.udp != "" {
		t.Errorf("UDP is on by default, at %s", s.udp)
	}
	s := start(t, "-U", "-1")
	tcp, udp := s.dial(), dial(t, "udp", s.udp)
	if got, _ := askUDP(udp, 1, "set k 0 0 2\r\nhi\r\n"); got != "STORED\r\n" {
		t.Errorf("set answered %q", got)
	}
	tcp.wantValue("k", "hi")

	big := valueOf("big", 10_000)
	tcp.set("big", big)
	if got, datagrams := askUDP(udp, 0xfffe, "get big\r\n"); got != hit("big", big)+"END\r\n" || datagrams < 8 {
		t.Errorf("get answered %.80q in %d datagrams", got, datagrams)
	}

	got, _ := askUDP(udp, 3, packet{opcode: opGet, key: "k"}.encode())
	if response, err := readPacket(strings.NewReader(got)); err != nil || response.value != "hi" {
		t.Errorf("a binary get answered %v, %v", response, err)
	}

	// Nothing of a cut or short datagram may carry over to the next.
	other := dial(t, "udp", s.udp)
	other.send("\x00\x01")
	other.send("\x00\x04\x00\x00\x00\x01\x00\x00replace k 0 0 100\r\ncut short")
	if got, _ := askUDP(udp, 5, "get k\r\n"); got != hit("k", "hi")+"END\r\n" {
		t.Errorf("get answered %q", got)
	}
}

func TestIdleTimeoutClosesOnlyIdleConnections(t *testing.T) {
	t.Parallel()
	s := start(t, "-o", "idle_timeout=3")
	busy, began := s.dial(), time.Now()
	idle, silent := s.dial(), s.dial()
	idle.ping()
	busy.awaitStat("", "idle_kicks", 2)
	if waited := time.Since(began); waited < 3*time.Second {
		t.Errorf("connections were closed after %s", waited)
	}
	idle.wantClosed()
	silent.wantClosed()
	busy.ping()
}

func TestHTTPRequestsAndEndlessLinesAreDropped(t *testing.T) {
	t.Parallel()
	s := start(t)
	c := s.dial()
	c.send("POST / HTTP/1.1\r\nHost: cache\r\n\r\nset k 0 0 1\r\nx\r\n")
	c.wantClosed()
	c = s.dial()
	c.send("set " + strings.Repeat("k", 4000))
	c.drain()
	s.dial().wantMiss("k")
}
