package manual

import (
	"fmt"
	"strings"

	"slabd/config"
	"slabd/internal/version"
)

const pageHead = `.nh
.ad l
.SH NAME
slabd \- in-memory cache that is a drop-in replacement for memcached
.SH SYNOPSIS
.B slabd
.RI [ flags ]
.br
.B slabd
.I command
.RI [ options ]
.RI [ operand ]
.SH DESCRIPTION
.B slabd
serves memcached's text, meta and binary protocols, and takes its flags.
By default it listens on port 11211 of every address and lets anyone in;
see \fB\-l\fR, \fB\-Y\fR, \fB\-S\fR and \fB\-Z\fR.
.PP
Flags override the environment, which overrides a file of \fB\-\-config\fR.
A loose number or a stray word is taken as memcached takes it, with a warning.
Options that tune memcached's internals are accepted and logged as without effect.
`

const pageEnvironment = `.TP
.BR MEMCACHED_USERNAME ", " MEMCACHED_PASSWORD
With a password, every client must log in. The user is root by default.
.TP
.B MEMCACHED_EXTRA_FLAGS
More flags, read before those of the command line.
Like each variable above, it may be given as a file, which the variable names with _FILE added.
.TP
.B MEMCACHED_SASL_PWDB
The file of user:password lines for \fB\-S\fR.
.TP
.B MEMCACHED_PORT_FILENAME
A file in which to report the bound ports.
.TP
.B SLABD_MEMORY
The default for \fB\-m\fR.
.TP
.B SLABD_PASSWORD
The password for a command's \fB\-\-user\fR.
`

const pageTail = `.SH SIGNALS
.TP
.BR SIGTERM ", " SIGINT ", " SIGUSR1
Send the replies that are owed, save the cache under \fB\-e\fR, and exit.
.TP
.B SIGHUP
Reload certificates and passwords.
.SH EXIT STATUS
0 on success, 64 for bad flags to the server, 2 for bad options to a command, and 1 for any other failure.
.SH SEE ALSO
.BR memcached (1),
.BR "slabd\-switch \-\-help" ,
and the pages in
.IR /usr/share/doc/slabd/docs .
`

// Page returns slabd(1), in the man macros of roff.
func Page(commands []Command) string {
	var b strings.Builder
	flags, extended := config.Options()
	fmt.Fprintf(&b, ".TH SLABD 1 \"\" \"slabd %s\" \"User Commands\"\n%s.SH FLAGS\n", version.Version, pageHead)
	writeFlags(&b, flags)

	b.WriteString(".SH EXTENDED OPTIONS\nThese are the values of \\fB\\-o\\fR.\n")
	for _, o := range extended {
		term := bold(o.Name)
		if inner, optional := strings.CutPrefix(o.Arg, "["); optional {
			term += "[=" + italic(strings.TrimSuffix(inner, "]")) + "]"
		} else if o.Arg != "" {
			term += "=" + italic(o.Arg)
		}
		writeItem(&b, term, o.Help)
	}

	b.WriteString(".SH COMMANDS\nADDR is HOST:PORT, HOST, or the path of a Unix socket.\n")
	for _, c := range commands {
		fmt.Fprintf(&b, ".SS \"%s\"\n%s\n", roff(strings.TrimSpace("slabd "+c.Name+" "+c.Operands)), roff(c.About))
		writeFlags(&b, c.Flags)
	}

	b.WriteString(".SH ENVIRONMENT\n")
	for _, o := range flags {
		if o.Variable != "" {
			writeItem(&b, bold(o.Variable), "The value of "+spellings(o)[0]+".")
		}
	}
	return b.String() + pageEnvironment + pageTail
}

func writeFlags(b *strings.Builder, flags []config.Option) {
	for _, o := range flags {
		term := bold(strings.Join(spellings(o), ", "))
		if o.Arg != "" {
			term += "=" + italic(o.Arg)
		}
		writeItem(b, term, o.Help)
	}
}

func writeItem(b *strings.Builder, term, text string) {
	fmt.Fprintf(b, ".TP\n%s\n%s\n", term, roff(text))
}

func bold(text string) string   { return `\fB` + roff(text) + `\fR` }
func italic(text string) string { return `\fI` + roff(text) + `\fR` }

// roff puts text on one line, where nothing in it is a request or an escape, and a hyphen can be pasted into a shell.
func roff(text string) string {
	text = strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, `"`, `\(dq`).Replace(strings.Join(strings.Fields(text), " "))
	if strings.HasPrefix(text, ".") {
		return `\&` + text
	}
	return text
}
