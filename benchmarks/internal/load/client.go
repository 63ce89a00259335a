package load

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"math"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"slabd/benchmarks/internal/wire"
)

// Client is one blocking connection in the text protocol. It sets no deadline:
// whoever started the server ends a hang by stopping it.
type Client struct {
	// Result counts every reply that Receive has checked.
	Result Result

	conn     net.Conn
	piece    int           // the most bytes in one read or write
	pause    time.Duration // before each
	out      []byte
	in       []byte // read, and from taken on not yet used
	taken    int
	outcomes []wire.Outcome
}

// Connect opens a Client to a port of 127.0.0.1, with TLS unless config is nil.
func Connect(port int, config *tls.Config) (*Client, error) {
	conn, err := new(net.Dialer).DialContext(context.Background(), "tcp", "127.0.0.1:"+strconv.Itoa(port))
	if err != nil {
		return nil, err
	}
	if config != nil {
		secure := tls.Client(conn, config)
		if err := secure.HandshakeContext(context.Background()); err != nil {
			return nil, errors.Join(err, conn.Close())
		}
		conn = secure
	}
	return &Client{conn: conn, piece: math.MaxInt}, nil
}

// Throttle makes c a slow client, which pauses before it moves each piece of
// at most size bytes.
func (c *Client) Throttle(size int, pause time.Duration) { c.piece, c.pause = size, pause }

// Close closes the connection.
func (c *Client) Close() { _ = c.conn.Close() }

// Do sends ops and returns their outcomes, which last until the next call. It
// writes before it reads, so a long request must not follow a long reply's.
func (c *Client) Do(ops []wire.Op) ([]wire.Outcome, error) {
	start := time.Now()
	if err := c.Send(ops); err != nil {
		return nil, err
	}
	outcomes, err := c.Receive(ops)
	c.Result.Latency.Add(time.Since(start))
	return outcomes, err
}

// Send is the first half of Do.
func (c *Client) Send(ops []wire.Op) error {
	c.out = wire.Text{}.Append(c.out[:0], ops)
	return c.write(c.out)
}

// Receive is the second half of Do.
func (c *Client) Receive(ops []wire.Op) ([]wire.Outcome, error) {
	c.outcomes = c.outcomes[:0]
	for len(c.outcomes) < len(ops) {
		op := ops[len(c.outcomes)]
		n, outcome, err := wire.Text{}.Check(c.in[c.taken:], op)
		if err != nil {
			return nil, err
		}
		if outcome == wire.Incomplete {
			if err := c.read(); err != nil {
				return nil, err
			}
			continue
		}
		c.taken += n
		c.Result.count(outcome)
		c.outcomes = append(c.outcomes, outcome)
	}
	return c.outcomes, nil
}

// Ask sends a command and returns the first line of its reply.
func (c *Client) Ask(command string) (string, error) {
	if err := c.write([]byte(command + "\r\n")); err != nil {
		return "", err
	}
	return c.line()
}

// Stats returns the general statistics.
func (c *Client) Stats() (map[string]string, error) {
	stats := map[string]string{}
	line, err := c.Ask("stats")
	for ; err == nil && line != "END"; line, err = c.line() {
		fields := strings.SplitN(line, " ", 3)
		if len(fields) != 3 || fields[0] != "STAT" {
			return nil, fmt.Errorf("stats answered %q", line)
		}
		stats[fields[1]] = fields[2]
	}
	return stats, err
}

func (c *Client) line() (string, error) {
	for {
		if line, _, ok := bytes.Cut(c.in[c.taken:], []byte("\r\n")); ok {
			c.taken += len(line) + 2
			return string(line), nil
		}
		if err := c.read(); err != nil {
			return "", err
		}
	}
}

func (c *Client) write(out []byte) error {
	for piece := range slices.Chunk(out, c.piece) {
		time.Sleep(c.pause)
		if _, err := c.conn.Write(piece); err != nil {
			return err
		}
	}
	return nil
}

func (c *Client) read() error {
	if c.taken > 0 {
		c.in, c.taken = append(c.in[:0], c.in[c.taken:]...), 0
	}
	c.in = slices.Grow(c.in, readSize)
	time.Sleep(c.pause)
	room := c.in[len(c.in):cap(c.in)]
	n, err := c.conn.Read(room[:min(len(room), c.piece)])
	c.in = c.in[:len(c.in)+n]
	return err
}
