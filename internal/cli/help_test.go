package cli

import (
	"strings"
	"testing"

	"slabd/config"
	"slabd/internal/cli/manual"
)

func TestHelpAndVersionCommands(t *testing.T) {
	for line, want := range map[string]string{
		"help": "--memory-limit", "version": "compatible with memcached", "help top": "--interval TIME",
		"help completion": "Usage: slabd completion SHELL", "version --help": "Usage: slabd version\n",
	} {
		if got := run("", strings.Fields(line)...).expect(t, 0).stdout; !strings.Contains(got, want) {
			t.Errorf("%s printed:\n%s", line, got)
		}
	}
	run("", "help", "me").expect(t, exitUsage, `no command "me"`)
	run("", "version", "2").expect(t, exitUsage, `unexpected argument "2"`)
	run("", "completion").expect(t, exitUsage, "bash, zsh, fish")
}

func TestEveryCommandAndFlagIsDocumented(t *testing.T) {
	flags, extended := config.Options()
	help := run("", "help").stdout
	var names []string
	for _, c := range allCommands() {
		names, flags = append(names, c.Name), append(flags, c.Flags...)
		if !strings.Contains(help, "\n  slabd "+c.Name+" ") {
			t.Errorf("slabd help lacks the command %s", c.Name)
		}
	}
	for _, o := range append(flags, extended...) {
		names = append(names, o.Name)
	}
	texts := map[string]string{"man": strings.ReplaceAll(run("", "man").expect(t, 0).stdout, `\-`, "-")}
	for _, shell := range manual.Shells() {
		texts[shell] = run("", "completion", shell).expect(t, 0).stdout
	}
	for kind, text := range texts {
		for _, name := range names {
			if !strings.Contains(text, name) {
				t.Errorf("%s lacks %s", kind, name)
			}
		}
	}
}
