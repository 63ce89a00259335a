package cli

import (
	"context"
	"errors"
	"os"
	"time"

	"github.com/spf13/pflag"

	"slabd/internal/cli/top"
)

const minInterval = 100 * time.Millisecond

func topCommand() command {
	return command{
		operands: "ADDR",
		about: `Watch a running slabd or memcached: rates, memory by class, connections, hot
keys and advice. Press q to leave. Off a terminal, print one report.`,
		timeout: 5 * time.Second,
		flags: func(inv *invocation, flags *pflag.FlagSet) {
			flags.DurationVar(&inv.interval, "interval", time.Second, "measure rates over `TIME`")
			flags.BoolVar(&inv.once, "once", false, "print one report, even on a terminal")
		},
		run: (*invocation).top,
	}
}

func (inv *invocation) top(ctx context.Context) error {
	if inv.interval < minInterval {
		return usageError{errors.New("--interval must be at least " + minInterval.String())}
	}
	target := top.Target{Name: inv.server.Addr, Dial: inv.dial, Interval: inv.interval}
	screen, ok := terminal(inv.stdout)
	if !ok || inv.once || os.Getenv("TERM") == "dumb" {
		return top.Report(ctx, target, inv.stdout)
	}
	keyboard, ok := terminal(inv.stdin)
	if !ok {
		keyboard = nil
	}
	return top.Watch(ctx, target, keyboard, screen)
}
