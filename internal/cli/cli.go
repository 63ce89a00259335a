// Package cli holds slabd's subcommands: ping, dump, restore and top, which are
// clients of a running server, and those that describe slabd itself.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"time"

	"github.com/spf13/pflag"
	"golang.org/x/term"

	"slabd/internal/cli/client"
	"slabd/internal/escape"
)

const (
	exitFailure = 1
	exitUsage   = 2
)

// invocation is one run of a subcommand.
type invocation struct {
	stdin          io.Reader
	stdout, stderr io.Writer
	server         client.Options

	quiet    bool          // dump, restore
	interval time.Duration // top
	once     bool          // top
}

type command struct {
	operands     string
	about        string
	addrOptional bool
	timeout      time.Duration
	flags        func(*invocation, *pflag.FlagSet) // beyond those of the connection
	run          func(*invocation, context.Context) error
}

// usageError is a mistake on the command line.
type usageError struct{ error }

// tools are the subcommands that are clients of a server.
func tools() map[string]command {
	return map[string]command{"ping": pingCommand(), "dump": dumpCommand(), "restore": restoreCommand(), "top": topCommand()}
}

func toolNames() []string { return slices.Sorted(maps.Keys(tools())) }

func lookUp(name string) (command, bool) {
	cmd, ok := tools()[name]
	return cmd, ok
}

// Run runs the subcommand that args[0] names, and returns its exit status. If
// args, which lack the program's name, start with none, handled is false.
func Run(args []string, stdin io.Reader, stdout, stderr io.Writer) (exit int, handled bool) {
	if len(args) == 0 {
		return 0, false
	}
	name := args[0]
	var err error
	if cmd, ok := lookUp(name); ok {
		inv := &invocation{stdin: stdin, stdout: stdout, stderr: stderr}
		if err = inv.parse(name, cmd, args[1:]); err == nil {
			err = cmd.run(inv, context.Background())
		}
	} else if r, ok := lookUpReference(name); ok {
		var text string
		if text, err = r.output(args[1:]); err == nil {
			_, err = io.WriteString(stdout, text)
		}
	} else {
		return 0, false
	}
	if err == nil || errors.Is(err, pflag.ErrHelp) {
		return 0, true
	}
	exit, message := exitFailure, escape.Controls(err.Error())
	if _, ok := errors.AsType[usageError](err); ok {
		exit, message = exitUsage, message+" (see slabd "+name+" --help)"
	}
	_, _ = fmt.Fprintf(stderr, "slabd %s: %s\n", name, message)
	return exit, true
}

// flagSet defines a command's flags, with inv and connection to take their values.
func (cmd command) flagSet(inv *invocation, connection *connectionFlags) (flags *pflag.FlagSet, help *bool) {
	flags = pflag.NewFlagSet("slabd", pflag.ContinueOnError)
	flags.SetOutput(io.Discard)
	flags.SortFlags = false
	if cmd.flags != nil {
		cmd.flags(inv, flags)
	}
	connection.define(flags, cmd.timeout)
	return flags, flags.BoolP("help", "h", false, "show this help")
}

func (inv *invocation) parse(name string, cmd command, args []string) error {
	var connection connectionFlags
	flags, help := cmd.flagSet(inv, &connection)
	if err := flags.Parse(args); err != nil {
		return usageError{err}
	}
	switch {
	case *help:
		_, _ = io.WriteString(inv.stdout, cmd.usage(name))
		return pflag.ErrHelp
	case flags.NArg() > 1:
		return usageError{fmt.Errorf("unexpected argument %q; the form is: slabd %s %s", flags.Arg(1), name, cmd.operands)}
	case flags.Arg(0) == "" && (!cmd.addrOptional || flags.NArg() == 1):
		return usageError{errors.New("the server's address is missing, as in localhost:11211")}
	}
	var err error
	inv.server, err = connection.options(flags.Arg(0))
	return err
}

// terminal returns stream as a file if it is a terminal.
func terminal(stream any) (*os.File, bool) {
	f, ok := stream.(*os.File)
	return f, ok && term.IsTerminal(int(f.Fd()))
}
