package cli

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"slabd/config"
	"slabd/internal/cli/manual"
)

// A reference is a subcommand that needs no server, and prints something about slabd itself.
type reference struct {
	manual.Command
	text func(operand string) (string, error)
}

func references() []reference {
	return []reference{
		{manual.Command{Name: "help", Operands: "[COMMAND]", Choices: toolNames(), About: "Print the server's flags, or a command's options."}, helpText},
		{manual.Command{Name: "version", About: "Print the version."}, func(string) (string, error) { return answer("-V") }},
		{manual.Command{Name: "man", About: "Print the manual page, in roff."}, func(string) (string, error) { return manual.Page(allCommands()), nil }},
		{manual.Command{Name: "completion", Operands: "SHELL", Choices: manual.Shells(), About: "Print completions for bash, zsh or fish."}, completionScript},
	}
}

func lookUpReference(name string) (reference, bool) {
	all := references()
	if i := slices.IndexFunc(all, func(r reference) bool { return r.Name == name }); i >= 0 {
		return all[i], true
	}
	return reference{}, false
}

func (r reference) usage() string {
	return fmt.Sprintf("Usage: %s\n\n%s\n", strings.TrimSpace("slabd "+r.Name+" "+r.Operands), r.About)
}

func (r reference) output(args []string) (string, error) {
	switch most := len(strings.Fields(r.Operands)); {
	case slices.Contains(args, "-h") || slices.Contains(args, "--help"):
		return r.usage(), nil
	case len(args) > most:
		return "", usageError{fmt.Errorf("unexpected argument %q", args[most])}
	}
	return r.text(strings.Join(args, ""))
}

// answer is what the server prints for a flag such as -h.
func answer(flag string) (string, error) {
	cfg, err := config.Parse([]string{flag})
	return cfg.Print, err
}

func helpText(name string) (string, error) {
	if name == "" {
		return answer("-h")
	}
	if cmd, ok := lookUp(name); ok {
		return cmd.usage(name), nil
	}
	if r, ok := lookUpReference(name); ok {
		return r.usage(), nil
	}
	return "", usageError{fmt.Errorf("there is no command %q; slabd help lists them", name)}
}

func completionScript(shell string) (string, error) {
	script, ok := manual.Completion(shell, allCommands())
	if !ok {
		return "", usageError{errors.New("name a shell: " + strings.Join(manual.Shells(), ", "))}
	}
	return script, nil
}

func allCommands() (all []manual.Command) {
	for _, name := range toolNames() {
		cmd, _ := lookUp(name)
		all = append(all, manual.Command{Name: name, Operands: cmd.operands, About: cmd.about, Flags: cmd.options()})
	}
	for _, r := range references() {
		all = append(all, r.Command)
	}
	return all
}

// options describes a command's flags. pflag's own list spells out "[=true|false]".
func (cmd command) options() (all []config.Option) {
	flags, _ := cmd.flagSet(new(invocation), new(connectionFlags))
	flags.VisitAll(func(f *pflag.Flag) {
		o := config.Option{Short: f.Shorthand, Name: f.Name, Help: f.Usage}
		if f.Value.Type() != "bool" {
			o.Arg, o.Help = pflag.UnquoteUsage(f)
			if f.DefValue != "" {
				o.Help += " (default " + f.DefValue + ")"
			}
		}
		all = append(all, o)
	})
	return all
}

func (cmd command) usage(name string) string {
	var b strings.Builder
	fmt.Fprintf(&b, "Usage: slabd %s [OPTIONS] %s\n\n%s\n\n%s\n\nOptions:\n", name, cmd.operands, cmd.about, addrHelp)
	for _, o := range cmd.options() {
		form := strings.TrimSpace("--" + o.Name + " " + o.Arg)
		if o.Short != "" {
			form = "-" + o.Short + ", " + form
		}
		fmt.Fprintf(&b, "  %-24s%s\n", form, o.Help)
	}
	return b.String()
}
