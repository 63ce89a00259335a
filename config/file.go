package config

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"slabd/internal/textfile"
)

// A configFile is a file for --config, as far as it has been read.
//
// Debian's /etc/memcached.conf has flags, which its start scripts join and hand
// to a shell, and a logfile line. RHEL's /etc/sysconfig/memcached has variables,
// which its unit turns into flags.
type configFile struct {
	getenv func(string) string
	flags  []argument
	// assigned has the flags of each variable in sysconfigVariables.
	assigned [len(sysconfigVariables)][]argument
	// skipped has the lines that start with neither a flag nor a known variable.
	skipped []argument
}

// sysconfigVariables are in the order of RHEL's unit, with SUSE's names too. One with no flag holds flags itself.
var sysconfigVariables = [...]struct{ name, flag string }{
	{"PORT", "-p"}, {"USER", "-u"}, {"MEMCACHED_USER", "-u"}, {"CACHESIZE", "-m"}, {"MAXCONN", "-c"},
	{"OPTIONS", ""}, {"MEMCACHED_PARAMS", ""},
}

func (p *parser) readConfigFile(path string) ([]argument, error) {
	name := fmt.Sprintf("--config %q", path)
	data, err := p.host.readFile(path)
	if err != nil {
		return nil, within(name, err)
	}
	f := configFile{getenv: p.host.getenv}
	lines := textfile.Lines(data)
	for i := 0; i < len(lines); i++ {
		line, origin := lines[i], fmt.Sprintf("%s line %d", name, i+1)
		if textfile.IsComment(line) {
			continue
		}
		for ; isContinued(line) && i+1 < len(lines); i++ {
			line = strings.TrimSuffix(line, `\`) + " " + lines[i+1]
		}
		if err := f.readLine(line, origin); err != nil {
			return nil, err
		}
	}
	for _, a := range f.skipped {
		if first := strings.Fields(a.value)[0]; first == "logfile" {
			p.withoutEffect("logfile")
		} else {
			p.warn("%s is ignored, since it starts with %.40q and not with a flag", a.origin, first)
			p.noteUnread(a.origin, withLostDash(a.value))
			p.noteUnreadTLS(a.origin, a.value)
		}
	}
	found := append(slices.Concat(f.assigned[:]...), f.flags...)
	if len(found) == 0 {
		p.warn("%s has no settings", name)
	}
	// A service manager runs the file's server, so Debian's scripts leave out -d and -h too.
	return slices.DeleteFunc(found, func(a argument) bool {
		return a.name == "daemon" || a.answer != nil
	}), nil
}

// withLostDash gives a dash to a line that starts with the letter or the name of a flag.
func withLostDash(line string) string {
	name, _, _ := cutName(line)
	if slices.ContainsFunc(flags(), func(o option) bool { return name == o.short || name == o.name }) {
		return "-" + line
	}
	return line
}

func isContinued(line string) bool {
	return strings.HasSuffix(line, `\`) && !strings.Contains(line, "#")
}

func (f *configFile) readLine(line, origin string) (err error) {
	if strings.ContainsFunc(line, func(r rune) bool { return r < ' ' && !unicode.IsSpace(r) }) {
		return within(origin, errors.New("it has a control character; save the file as plain text"))
	}
	name, value, isAssignment := strings.Cut(strings.TrimPrefix(line, "export "), "=")
	for i, v := range sysconfigVariables {
		if isAssignment && v.name == strings.TrimSpace(name) {
			f.assigned[i], err = f.readAssignment(v.flag, value, origin)
			return err
		}
	}
	if !strings.HasPrefix(strings.TrimLeft(line, `"'`), "-") {
		if line, _, _ = strings.Cut(line, "#"); strings.TrimSpace(line) != "" {
			f.skipped = append(f.skipped, argument{value: line, origin: origin})
		}
		return nil
	}
	words, err := f.split(line)
	if err != nil {
		return within(origin, err)
	}
	found, err := scan(words, origin)
	f.flags = append(f.flags, found...)
	return err
}

func (f *configFile) readAssignment(flag, value, origin string) ([]argument, error) {
	words, err := f.split(value)
	if value = strings.Join(words, " "); err == nil && flag == "" {
		words, err = f.split(value)
	} else if words = nil; value != "" {
		words = []string{flag, value}
	}
	if err != nil {
		return nil, within(origin, err)
	}
	return scan(words, origin)
}

// split cuts a line into words, with a shell's quotes, backslashes and
// variables. As in Debian's scripts, a # starts a comment even inside a word.
func (f *configFile) split(line string) (words []string, err error) {
	var (
		word   strings.Builder
		inWord bool
		quote  rune
	)
	endWord := func() {
		if inWord {
			words = append(words, word.String())
		}
		word.Reset()
		inWord = false
	}
	for line != "" {
		r, size := utf8.DecodeRuneInString(line)
		text := line[:size]
		line = line[size:]
		switch {
		case quote == 0 && r == '#':
			line = ""
			continue
		case quote == 0 && unicode.IsSpace(r):
			endWord()
			continue
		case quote != 0 && r == quote:
			quote, text = 0, ""
		case quote == '\'':
		case quote == 0 && (r == '"' || r == '\''):
			quote, text = r, ""
		case r == '\\' && line != "" && (quote == 0 || strings.ContainsAny(line[:1], "\"\\$`#")):
			text, line = line[:1], line[1:]
		case r == '$' || r == '`':
			if text, line, err = f.expand(text + line); err != nil {
				return nil, err
			}
		}
		word.WriteString(text)
		inWord = true
	}
	if quote != 0 {
		return nil, fmt.Errorf("a quote is left open; close it with %c on the same line", quote)
	}
	endWord()
	return words, nil
}

// expand replaces the $NAME or ${NAME} that text starts with.
func (f *configFile) expand(text string) (value, rest string, err error) {
	match := regexp.MustCompile(`^\$(?:(\w+)|\{(\w+)\})`).FindStringSubmatch(text)
	if match == nil {
		return "", "", errors.New("slabd runs no shell; write the value itself, or put a backslash before a $ or ` that is part of it")
	}
	name := match[1] + match[2]
	if value = f.getenv(name); value == "" {
		return "", "", fmt.Errorf("$%s is not set; set it, or write the value itself", name)
	}
	return value, text[len(match[0]):], nil
}
