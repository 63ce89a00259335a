package daemon

import (
	"io"
	"os"
	"time"

	"github.com/rs/zerolog"
	"golang.org/x/term"

	"slabd/internal/escape"
)

// NewLogger logs to out: readable lines on a terminal, and JSON otherwise.
// What it lets through is set by [SetVerbosity].
func NewLogger(out *os.File) zerolog.Logger {
	var writer io.Writer = out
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
