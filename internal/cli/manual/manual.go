// Package manual writes the manual page and the shell completions, from the
// tables that the flags are parsed with.
package manual

import (
	"strings"

	"slabd/config"
)

// A Command is a subcommand.
type Command struct {
	Name     string
	Operands string
	Choices  []string // the words that its operand may be, if they are few
	About    string
	Flags    []config.Option
}

// summary is the first sentence of what a command does, on one line.
func (c Command) summary() string {
	first, _, _ := strings.Cut(strings.Join(strings.Fields(c.About), " "), ". ")
	return strings.TrimSuffix(first, ".")
}

// spellings are the ways to write a flag, the letter first.
func spellings(o config.Option) []string {
	if o.Short == "" {
		return []string{"--" + o.Name}
	}
	return []string{"-" + o.Short, "--" + o.Name}
}

// The values that a shell can complete, by their names in help.
const (
	argFile     = "FILE"
	argUser     = "USER"
	argExtended = "OPTS"
)

// extendedWords are the names under -o, each with its = if it needs a value.
func extendedWords() (words []string) {
	_, extended := config.Options()
	for _, o := range extended {
		if o.Arg == "" || o.Arg[0] == '[' {
			words = append(words, o.Name)
		} else {
			words = append(words, o.Name+"=")
		}
	}
	return words
}

func names(commands []Command) (all []string) {
	for _, c := range commands {
		all = append(all, c.Name)
	}
	return all
}
