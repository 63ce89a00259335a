package daemon

import (
	"io"
	"io/fs"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/rs/zerolog"
	"golang.org/x/term"

	"slabd/internal/escape"
)

// NewLogger logs to out: readable lines on a terminal, and JSON otherwise.
// What it lets through is set by [SetVerbosity]. A reader that stalls or leaves
// costs only the log.
func NewLogger(out *os.File) zerolog.Logger {
	// Go ends a process whose standard error has lost its reader, unless this is ignored.
	signal.Ignore(syscall.SIGPIPE)
	var writer io.Writer = out
	if info, err := out.Stat(); err == nil && info.Mode()&(fs.ModeNamedPipe|fs.ModeSocket) != 0 {
		writer = &pipeWriter{out: out, fd: int32(out.Fd()), patience: logPatience}
	}
	if term.IsTerminal(int(out.Fd())) {
		writer = consoleWriter(out)
	}
	return zerolog.New(writer).With().Timestamp().Logger()
}

// SetVerbosity sets the level of every logger: info at 0, debug for -v, and
// trace from -vv. It is safe to call while others log.
func SetVerbosity(verbosity int) {
	levels := [...]zerolog.Level{zerolog.InfoLevel, zerolog.DebugLevel, zerolog.TraceLevel}
	zerolog.SetGlobalLevel(levels[min(max(verbosity, 0), len(levels)-1)])
}

func consoleWriter(out io.Writer) zerolog.ConsoleWriter {
	return zerolog.ConsoleWriter{
		Out:        out,
		TimeFormat: time.TimeOnly,
		// zerolog quotes the values of fields, but prints a message as it is.
		FormatPrepare: func(event map[string]any) error {
			if message, ok := event[zerolog.MessageFieldName].(string); ok {
				event[zerolog.MessageFieldName] = escape.Controls(message)
			}
			return nil
		},
	}
}
