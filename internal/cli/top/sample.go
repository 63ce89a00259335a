// Package top shows what a server is doing, live on a terminal or as one report.
//
// A poller takes samples of the server's stats, a view turns the recent samples
// into lines of text, and Watch or Report puts those out. Whatever comes from
// the server is reduced to printable ASCII first, so it cannot control the
// terminal and each byte is one column.
package top

import (
	"context"
	"errors"
	"math"
	"strconv"
	"time"

	"slabd/internal/cli/client"
)

// Advice changes slowly and is the dearest group for the server to work out.
const adviceInterval = 5 * time.Second

// Target is the server to look at.
type Target struct {
	Name     string
	Dial     func(context.Context) (*client.Conn, error)
	Interval time.Duration
}

// stats is one group. It is nil if the server refuses the group.
type stats map[string]string

// number is 0 for a stat that is missing or unusable.
func (s stats) number(name string) float64 {
	n, err := strconv.ParseFloat(s[name], 64)
	if err != nil || math.IsNaN(n) || n > math.MaxUint64 {
		return 0
	}
	return max(n, 0)
}

type sample struct {
	at                    time.Time
	general, slabs, items stats
	own, hot, advice      stats // slabd's alone
}

// poller keeps a connection between samples, and makes a new one after a failure.
type poller struct {
	target   Target
	conn     *client.Conn
	advice   stats
	adviceAt time.Time
}

func (p *poller) poll(ctx context.Context) (s sample, err error) {
	if p.conn == nil {
		if p.conn, err = p.target.Dial(ctx); err != nil {
			return s, err
		}
	}
	optional := func(group string) (found stats) {
		if err == nil {
			found, err = p.conn.Stats(group)
			if _, refused := errors.AsType[*client.ReplyError](err); refused {
				err = nil
			}
		}
		return found
	}
	s.general, err = p.conn.Stats("")
	s.at = time.Now()
	s.slabs, s.items, s.own = optional("slabs"), optional("items"), optional("slabd")
	if len(s.own) > 0 {
		if s.at.Sub(p.adviceAt) >= adviceInterval {
			p.advice, p.adviceAt = optional("advice"), s.at
		}
		s.hot, s.advice = optional("hotkeys"), p.advice
	}
	if err != nil {
		p.close()
	}
	return s, err
}

func (p *poller) close() {
	if p.conn != nil {
		p.conn.Close()
	}
	*p = poller{target: p.target}
}
