package config

import (
	"fmt"
	"runtime"
	"runtime/debug"
	"strings"

	"slabd/internal/version"
)

const (
	helpIndent = 32
	helpWidth  = 80
)

const helpUsage = `
Usage:
  slabd [flags]                 serve memcached's protocols
  slabd ping [ADDR]             check that a server answers
  slabd top ADDR                watch a server live
  slabd dump ADDR               write a server's items to standard output
  slabd restore ADDR            store items from standard input
  slabd help [COMMAND]          print this help, or a command's
  slabd version                 print the version
  slabd man                     print the manual page, in roff
  slabd completion SHELL        print completions for bash, zsh or fish

Flags:
`

const helpFooter = `
Options that tune memcached's internals, such as -N, hashpower and hot_lru_pct,
are accepted and logged as without effect. Proxy options are refused.
`

// An Option describes a flag, or a name under -o, for manuals and completions.
type Option struct {
	Short    string // a flag's letter, if it has one
	Name     string
	Arg      string // the value's name: empty for a switch, in brackets if optional
	Help     string
	Variable string // the variable of Bitnami's image that stands for it, if any
}

// Options lists the flags and the extended options that -h does.
func Options() (flagList, extended []Option) {
	describe := func(table []option) (listed []Option) {
		for _, o := range table {
			if o.help != "" {
				listed = append(listed, Option{Short: o.short, Name: o.name, Arg: o.arg, Help: o.help, Variable: o.variable})
			}
		}
		return listed
	}
	return describe(flags()), describe(extendedOptions())
}

// helpText is the text of -h. Tools search it for option names to learn what a
// server can do, so it lists only those that work.
func helpText(program string) string {
	var b strings.Builder
	b.WriteString(versionLine(program) + helpUsage)
	for _, o := range flags() {
		writeHelp(&b, o.flagSyntax(), o.help)
	}
	b.WriteString("\nExtended options:\n")
	for _, o := range extendedOptions() {
		writeHelp(&b, o.extendedSyntax(), o.help)
	}
	return b.String() + helpFooter
}

func (o option) flagSyntax() string {
	syntax := strings.TrimSuffix("--"+o.name+"="+o.arg, "=")
	if o.short == "" {
		return "    " + syntax
	}
	return "-" + o.short + ", " + syntax
}

func (o option) extendedSyntax() string {
	if optional, ok := strings.CutPrefix(o.arg, "["); ok {
		return o.name + "[=" + optional
	}
	return strings.TrimSuffix(o.name+"="+o.arg, "=")
}

func writeHelp(b *strings.Builder, syntax, help string) {
	if help == "" {
		return
	}
	line := fmt.Sprintf("  %-*s", helpIndent-3, syntax)
	for i, word := range strings.Fields(help) {
		if i > 0 && len(line)+1+len(word) > helpWidth {
			b.WriteString(line + "\n")
			line = strings.Repeat(" ", helpIndent-1)
		}
		line += " " + word
	}
	b.WriteString(line + "\n")
}

// versionLine starts as memcached's does under that name, for scripts that read the version from it.
func versionLine(program string) string {
	if strings.HasPrefix(program, "memcached") {
		return fmt.Sprintf("memcached %s (slabd %s)\n", version.Memcached, version.Version)
	}
	return fmt.Sprintf("slabd %s (compatible with memcached %s)\n", version.Version, version.Memcached)
}

func credits(program string) string {
	var b strings.Builder
	fmt.Fprintf(&b, "%s\nBuilt with %s and these modules, whose licences are in THIRD-PARTY-NOTICES:\n", versionLine(program), runtime.Version())
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, module := range info.Deps {
			fmt.Fprintf(&b, "  %s %s\n", module.Path, module.Version)
		}
	}
	return b.String()
}
