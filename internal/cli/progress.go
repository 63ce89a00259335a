package cli

import (
	"fmt"
	"strconv"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/pflag"
)

// unknownTotal turns a bar into a spinner.
const unknownTotal = -1

func quietFlag(inv *invocation, flags *pflag.FlagSet) {
	flags.BoolVarP(&inv.quiet, "quiet", "q", false, "print nothing but errors")
}

// progress is a bar on standard error. The zero value shows nothing.
type progress struct {
	bar   *progressbar.ProgressBar
	total int64
}

func (inv *invocation) startProgress(title string, total int64, unit progressbar.Option) progress {
	if _, ok := terminal(inv.stderr); !ok || inv.quiet || total == 0 {
		return progress{}
	}
	return progress{total: total, bar: progressbar.NewOptions64(total, unit,
		progressbar.OptionSetWriter(inv.stderr),
		progressbar.OptionSetDescription(title),
		progressbar.OptionSetWidth(20),
		progressbar.OptionThrottle(100*time.Millisecond),
		progressbar.OptionSetSpinnerChangeInterval(0), // no goroutine that draws after clear
		progressbar.OptionShowCount(),
		progressbar.OptionClearOnFinish(),
	)}
}

func (p progress) set(done int64) {
	if p.bar == nil {
		return
	}
	if p.total != unknownTotal {
		done = min(done, p.total) // a live cache outgrows its estimate
	}
	_ = p.bar.Set64(done) // a broken terminal must not stop a transfer
}

func (p progress) clear() {
	if p.bar != nil {
		_ = p.bar.Clear()
	}
}

// summarize prints the closing line of a transfer that succeeded.
func (inv *invocation) summarize(line string) {
	if !inv.quiet {
		_, _ = fmt.Fprintln(inv.stderr, line)
	}
}

// counted gives "1 item" or "2 items".
func counted(n int64, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return strconv.FormatInt(n, 10) + " " + noun
}
