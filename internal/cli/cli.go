// Package cli holds slabd's subcommands, which are clients of a running server:
// ping, dump, restore and top.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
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

func lookUp(name string) (command, bool) {
	switch name {
	case "ping":
		return pingCommand(), true
	case "dump":
		return dumpCommand(), true
	case "restore":
		return restoreCommand(), true
	case "top":
		return topCommand(), true
	}
	return command{}, false
}

// Run runs the subcommand that args[0] names, and returns its exit status. If
// args, which lack the program's name, start with none, handled is false.
func Run(args []string, stdin io.Reader, stdout, stderr io.Writer) (exit int, handled bool) {
	if len(args) == 0 {
		return 0, false
	}
	name := args[0]
	cmd, ok := lookUp(name)
	if !ok {
		return 0, false
	}
	inv := &invocation{stdin: stdin, stdout: stdout, stderr: stderr}
	err := inv.parse(name, cmd, args[1:])
	if err == nil {
		err = cmd.run(inv, context.Background())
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

func (inv *invocation) parse(name string, cmd command, args []string) error {
	flags := pflag.NewFlagSet(name, pflag.ContinueOnError)
	flags.SetOutput(io.Discard)
	flags.SortFlags = false
	if cmd.flags != nil {
		cmd.flags(inv, flags)
	}
	var connection connectionFlags
	connection.define(flags, cmd.timeout)
	help := flags.BoolP("help", "h", false, "show this help")

	if err := flags.Parse(args); err != nil {
		return usageError{err}
	}
	switch {
	case *help:
		_, _ = fmt.Fprintf(inv.stdout, "Usage: slabd %s [OPTIONS] %s\n\n%s\n\n%s\n\nOptions:\n%s",
			name, cmd.operands, cmd.about, addrHelp, describe(flags))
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

// describe lists flags one a line. pflag's own list spells out "[=true|false]".
func describe(flags *pflag.FlagSet) string {
	var b strings.Builder
	flags.VisitAll(func(f *pflag.Flag) {
		form, usage := "--"+f.Name, f.Usage
		if f.Shorthand != "" {
			form = "-" + f.Shorthand + ", " + form
		}
		if f.Value.Type() != "bool" {
			var value string
			value, usage = pflag.UnquoteUsage(f)
			form += " " + value
			if f.DefValue != "" {
				usage += " (default " + f.DefValue + ")"
			}
		}
		fmt.Fprintf(&b, "  %-24s%s\n", form, usage)
	})
	return b.String()
}

// terminal returns stream as a file if it is a terminal.
func terminal(stream any) (*os.File, bool) {
	f, ok := stream.(*os.File)
	return f, ok && term.IsTerminal(int(f.Fd()))
}
