//go:build linux

package e2e

import (
	"encoding/binary"
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"unicode/utf16"
)

const (
	user     = "app"
	password = "right-s3cret"
)

func passwordFile(t *testing.T) string {
	t.Helper()
	return writeFile(t, filepath.Join(tempDir(t), "passwords"), user+":"+password+"\n")
}

func saslCommand(t *testing.T, file string, args ...string) *exec.Cmd {
	t.Helper()
	return withEnv(serverCommand(t, append(args, "-S")...), "MEMCACHED_SASL_PWDB="+file)
}

func loginRequest(user, password string) string {
	return fmt.Sprintf("set login 0 0 %d\r\n%s %s", len(user)+1+len(password), user, password)
}

func (c *conn) login() *conn {
	c.t.Helper()
	c.expect(loginRequest(user, password), "STORED")
	return c
}

func (s *server) admits(user, password string) bool {
	s.t.Helper()
	c := s.dial()
	defer c.hangUp()
	return c.ask(loginRequest(user, password)) == "STORED"
}

func saslPlain(password string) packet {
	return packet{opcode: opSASLAuth, key: "PLAIN", value: "\x00" + user + "\x00" + password}
}

// eachLoginMode runs test on a server under each way of requiring a login.
func eachLoginMode(t *testing.T, test func(*testing.T, *server)) {
	t.Helper()
	file := passwordFile(t)
	t.Run("-Y", func(t *testing.T) { test(t, start(t, "-A", "-Y", file)) })
	t.Run("-S", func(t *testing.T) { test(t, serve(t, saslCommand(t, file, "-A"))) })
	t.Run("both", func(t *testing.T) { test(t, serve(t, saslCommand(t, file, "-A", "-Y", file))) })
}

func TestNoTextCommandWorksBeforeLogin(t *testing.T) {
	t.Parallel()
	eachLoginMode(t, func(t *testing.T, s *server) {
		owner := s.dial().login()
		owner.set("k", "41")
		for _, request := range []string{
			"get k", "gets k", "bget k", "gat 1 k", "touch k -1", "incr k 1", "delete k", "flush_all", "delete_prefix k",
			"set k 0 0 1\r\nx", "append k 0 0 1\r\nx", "add new 0 0 1\r\nx",
			"mg k v", "ms k 1\r\nx", "md k", "ma k", "me k", "mn",
			"stats", "stats hotkeys", "stats cachedump 1 0", "lru_crawler metadump all", "watch",
			"version", "verbosity 2", "cache_memlimit 8", "slabs automove 0", "refresh_certs", "shutdown",
		} {
			c := s.dial()
			c.send(request + "\r\nget k\r\n")
			c.closeWrite()
			replies := c.drain()
			if replies == "" {
				t.Errorf("%q got no answer", request)
			}
			for line := range strings.Lines(replies) {
				if !strings.HasPrefix(line, "CLIENT_ERROR") {
					t.Errorf("%q answered %q", request, line)
				}
			}
		}
		owner.wantValue("k", "41")
		owner.wantStat("", "curr_items", 1)
	})
}

func TestNoBinaryCommandWorksBeforeLogin(t *testing.T) {
	t.Parallel()
	eachLoginMode(t, func(t *testing.T, s *server) {
		const value = "4141414141"
		owner := s.dial().login()
		owner.set("k", value)
		for _, request := range []packet{
			{opcode: opGet, key: "k"},
			{opcode: opGetKQ, key: "k"},
			{opcode: opGAT, key: "k", extras: be32(1)},
			setPacket("k", "x"),
			{opcode: opAddQ, key: "new", extras: be64(0), value: "x"},
			{opcode: opAppend, key: "k", value: "x"},
			{opcode: opIncr, key: "k", extras: be64(1) + be64(0) + be32(0)},
			{opcode: opDeleteQ, key: "k"},
			{opcode: opFlush},
			{opcode: opStat},
			saslPlain("wrong"),
		} {
			c := s.dial()
			c.send(request.encode() + packet{opcode: opGet, key: "k"}.encode())
			c.closeWrite()
			wantAbsent(t, c.drain(), value, "curr_items")
		}
		owner.wantValue("k", value)
		owner.wantStat("", "curr_items", 1)
	})
}

func TestLoginsAreCountedAndNeverLogged(t *testing.T) {
	t.Parallel()
	const wrong = "wrong-s3cret"
	file := passwordFile(t)
	s := serve(t, saslCommand(t, file, "-Y", file, "-vvv"))

	text := s.dial()
	text.expectPrefix(loginRequest(user, wrong), "CLIENT_ERROR")
	text.expectPrefix(loginRequest("stranger", password), "CLIENT_ERROR")
	text.login().set("k", "v")
	text.expect("mg k s", "HD s1")
	text.wantMiss("login")

	c := s.dial()
	wantContains(t, c.call(packet{opcode: opSASLList}, statusOK).value, "PLAIN")
	c.call(saslPlain(wrong), statusAuthError)
	c.call(saslPlain(password), statusOK)
	if got := c.call(packet{opcode: opGet, key: "k"}, statusOK); got.value != "v" {
		t.Errorf("get answered %v", got)
	}
	text.wantStat("", "auth_cmds", 5)
	text.wantStat("", "auth_errors", 3)

	// A client that gets the length wrong sends its password where a command belongs.
	clumsy := s.dial()
	clumsy.send("set login 0 0 x\r\n" + user + " " + password + "\r\n")
	clumsy.closeWrite()
	clumsy.drain()

	s.stop(syscall.SIGTERM)
	wantContains(t, s.log(), "mg k s")
	wantAbsent(t, s.log(), "s3cret")
}

func TestLittleIsBufferedBeforeLogin(t *testing.T) {
	t.Parallel()
	eachLoginMode(t, func(t *testing.T, s *server) {
		owner := s.dial().login()
		filler := strings.Repeat("x", 500_000)
		for _, request := range []string{
			"set login 0 0 500001\r\n" + filler,
			"get " + filler,
			setPacket("k", filler+"x").encode()[:len(filler)],
			saslPlain(filler + "x").encode()[:len(filler)],
		} {
			for range 5 {
				_ = s.dial().write(request) // the server may hang up first
			}
		}
		owner.awaitStall()
		owner.wantStat("slabd", "held_bytes", 0)
		wantBelow(t, "buffered_bytes", owner.stat("slabd", "buffered_bytes"), 20*(8<<10))
	})
}

func TestPasswordFilesAsEditorsSaveThem(t *testing.T) {
	t.Parallel()
	lines := "first:one\r\n\r\n" + user + ":" + password
	wide, err := binary.Append(nil, binary.LittleEndian, utf16.Encode([]rune("\ufeff"+lines+"\r\n")))
	must(t, err)
	for name, content := range map[string]string{"CRLF": lines, "BOM": "\ufeff" + lines, "UTF-16": string(wide)} {
		s := start(t, "-Y", writeFile(t, filepath.Join(tempDir(t), "passwords"), content))
		if !s.admits("first", "one") || !s.admits(user, password) || s.admits("first", password) {
			t.Errorf("a file with %s is misread", name)
		}
	}
}

func TestBadLoginSettingsAreRefused(t *testing.T) {
	t.Parallel()
	good := passwordFile(t)
	bad := writeFile(t, filepath.Join(tempDir(t), "passwords"), "a:b\n\nno colon\n")
	wantRefusal(t, serverCommand(t, "-Y", bad), "line 3")
	wantRefusal(t, saslCommand(t, bad), "line 3")
	wantRefusal(t, saslCommand(t, ""), "MEMCACHED_SASL_PWDB")
	wantRefusal(t, serverCommand(t, "-Y", good, "-U", "-1"), "UDP")
	wantRefusal(t, saslCommand(t, good, "-U", "-1"), "UDP")
}

func TestPasswordsReloadOnHangUp(t *testing.T) {
	t.Parallel()
	file := passwordFile(t)
	s := start(t, "-Y", file)
	veteran := s.dial().login()

	writeFile(t, file, user+":changed\n")
	s.signal(syscall.SIGHUP)
	eventually(t, "the new password works", func() bool { return s.admits(user, "changed") })
	if s.admits(user, password) {
		t.Error("the old password still works")
	}

	writeFile(t, file, user+":half-written\nstray-s3cret\n")
	s.signal(syscall.SIGHUP)
	s.awaitLog("line 2")
	if !s.admits(user, "changed") || s.admits(user, "half-written") {
		t.Error("a bad file changed the passwords")
	}
	wantAbsent(t, s.log(), "s3cret")
	veteran.ping()
}
