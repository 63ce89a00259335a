// Package client speaks as much of memcached's text and meta protocols as
// slabd's subcommands need, to slabd or to memcached 1.6.
//
// One goroutine may send on a Conn while another reads its replies.
package client

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"syscall"
	"time"
)

// bufferSize is also the limit on a reply line.
const bufferSize = 64 << 10

var errHungUp = errors.New("the server closed the connection")

// ReplyError is a reply line other than the one expected.
type ReplyError struct{ Line string }

// Error quotes the line, which may hold anything.
func (e *ReplyError) Error() string { return fmt.Sprintf("the server answered %.200q", e.Line) }

// Conn is a connection that is ready for commands.
type Conn struct {
	conn net.Conn
	in   *bufio.Reader
	out  *bufio.Writer
}

func newConn(conn net.Conn, timeout time.Duration) *Conn {
	timed := timedConn{conn, timeout}
	return &Conn{conn: conn, in: bufio.NewReaderSize(timed, bufferSize), out: bufio.NewWriterSize(timed, bufferSize)}
}

// Close drops the connection, with whatever has not been flushed.
func (c *Conn) Close() { _ = c.conn.Close() }

// Flush sends what has been queued, and reports any earlier failure to send.
func (c *Conn) Flush() error { return c.out.Flush() }

// Stats returns the answer to "stats <group>". The Conn remains usable after a
// *ReplyError, which is how a server refuses a group.
func (c *Conn) Stats(group string) (map[string]string, error) {
	stats := map[string]string{}
	line, err := c.ask(strings.TrimSpace("stats " + group))
	for ; err == nil && string(line) != "END"; line, err = c.readLine() {
		stat, ok := strings.CutPrefix(string(line), "STAT ")
		if !ok {
			return nil, &ReplyError{string(line)}
		}
		name, value, _ := strings.Cut(stat, " ")
		stats[name] = value
	}
	return stats, err
}

// ask sends a command and returns the first line of the reply.
func (c *Conn) ask(command string) ([]byte, error) {
	_, _ = c.out.WriteString(command + "\r\n")
	if err := c.Flush(); err != nil {
		return nil, err
	}
	return c.readLine()
}

// readLine returns a line without its ending, valid until the next read.
func (c *Conn) readLine() ([]byte, error) {
	line, err := c.in.ReadSlice('\n')
	if errors.Is(err, bufio.ErrBufferFull) {
		return nil, errors.New("the server's reply is not memcached's protocol")
	}
	return bytes.TrimRight(line, "\r\n"), err
}

// timedConn bounds each wait and not the whole exchange, so a transfer of any
// size goes on for as long as it makes progress.
type timedConn struct {
	conn    net.Conn
	timeout time.Duration
}

func (t timedConn) Read(p []byte) (int, error) {
	_ = t.conn.SetReadDeadline(time.Now().Add(t.timeout)) // fails only where Read does
	n, err := t.conn.Read(p)
	return n, explain(err, t.timeout)
}

func (t timedConn) Write(p []byte) (int, error) {
	_ = t.conn.SetWriteDeadline(time.Now().Add(t.timeout))
	n, err := t.conn.Write(p)
	return n, explain(err, t.timeout)
}

// explain words the common failures of a connection for an operator. Above all
// it hides io.EOF, which callers would take for the proper end of a value.
func explain(err error, timeout time.Duration) error {
	switch {
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, syscall.ECONNRESET), errors.Is(err, syscall.EPIPE):
		return errHungUp
	case os.IsTimeout(err):
		return fmt.Errorf("the server did not respond within %v", timeout)
	}
	return err
}
