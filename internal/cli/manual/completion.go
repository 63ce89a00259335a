package manual

import (
	"cmp"
	"fmt"
	"strings"

	"slabd/config"
)

// Shells lists those that [Completion] knows.
func Shells() []string { return []string{"bash", "zsh", "fish"} }

// Completion returns the script for a shell, or false if it is not one of [Shells].
func Completion(shell string, commands []Command) (script string, ok bool) {
	flags, _ := config.Options()
	switch shell {
	case "bash":
		return bash(flags, commands), true
	case "zsh":
		return zsh(flags, commands), true
	case "fish":
		return fish(flags, commands), true
	}
	return "", false
}

const bashScript = `# Completions for slabd. Written by: slabd completion bash
_slabd() {
  local cur=${COMP_WORDS[COMP_CWORD]} prev=${COMP_WORDS[COMP_CWORD - 1]} words files users valued
  # Bash makes a word of the = in --flag=value.
  if [[ $cur == = ]]; then
    cur=
  elif [[ $prev == = ]]; then
    prev=${COMP_WORDS[COMP_CWORD - 2]}
  fi
  local command=
  ((COMP_CWORD > 1)) && command=${COMP_WORDS[1]}
  case $command in
%s  esac
  ((COMP_CWORD == 1)) && words+=" %s"

  COMPREPLY=()
  if [[ " $files " == *" $prev "* ]]; then
    compopt -o filenames 2>/dev/null
    mapfile -t COMPREPLY < <(compgen -f -- "$cur")
  elif [[ " $users " == *" $prev "* ]]; then
    mapfile -t COMPREPLY < <(compgen -u -- "$cur")
  elif [[ $prev == -o || $prev == --extended ]]; then
    compopt -o nospace 2>/dev/null
    mapfile -t COMPREPLY < <(compgen -P "${cur%%"${cur##*,}"}" -W "%s" -- "${cur##*,}")
  elif [[ " $valued " != *" $prev "* ]]; then
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$cur")
  fi
}
complete -F _slabd slabd
`

func bash(flags []config.Option, commands []Command) string {
	var cases strings.Builder
	writeCase := func(pattern string, choices []string, flags []config.Option) {
		words, byArg := strings.Join(choices, " "), map[string][]string{}
		var valued []string
		for _, o := range flags {
			words += " " + strings.Join(spellings(o), " ")
			if o.Arg != "" {
				byArg[o.Arg], valued = append(byArg[o.Arg], spellings(o)...), append(valued, spellings(o)...)
			}
		}
		fmt.Fprintf(&cases, "    %s)\n      words=%q\n      files=%q users=%q\n      valued=%q\n      ;;\n", pattern,
			strings.TrimSpace(words), strings.Join(byArg[argFile], " "), strings.Join(byArg[argUser], " "), strings.Join(valued, " "))
	}
	for _, c := range commands {
		writeCase(c.Name, c.Choices, c.Flags)
	}
	writeCase("*", nil, flags)
	return fmt.Sprintf(bashScript, &cases, strings.Join(names(commands), " "), strings.Join(extendedWords(), " "))
}

func zsh(flags []config.Option, commands []Command) string {
	var b strings.Builder
	b.WriteString("#compdef slabd\n# Written by: slabd completion zsh\ncase $CURRENT:$words[2] in\n")
	var described []string
	for _, c := range commands {
		described = append(described, shellQuote(c.Name+":"+c.summary()))
		fmt.Fprintf(&b, "  <3->:%s)\n    shift words\n    (( CURRENT-- ))\n    _arguments -s%s %s\n    ;;\n",
			c.Name, zshFlags(c.Flags), shellQuote("::operand:("+strings.Join(c.Choices, " ")+")"))
	}
	fmt.Fprintf(&b, "  2:|2:[^-]*)\n    local -a subcommands=(\n      %s\n    )\n    _describe command subcommands\n    ;;\n", strings.Join(described, "\n      "))
	fmt.Fprintf(&b, "  *)\n    _arguments -s%s\n    ;;\nesac\n", zshFlags(flags))
	return b.String()
}

// zshFlags writes a specification of _arguments for each spelling. Any may be repeated.
func zshFlags(flags []config.Option) string {
	actions := map[string]string{argFile: "_files", argUser: "_users", argExtended: "_sequence compadd -S '' - " + strings.Join(extendedWords(), " ")}
	var b strings.Builder
	for _, o := range flags {
		help := "[" + strings.NewReplacer(`\`, `\\`, "[", `\[`, "]", `\]`, ":", `\:`).Replace(o.Help) + "]"
		for _, spelling := range spellings(o) {
			spec := "*" + spelling + help
			if o.Arg != "" {
				joint := "+"
				if strings.HasPrefix(spelling, "--") {
					joint = "="
				}
				spec = "*" + spelling + joint + help + ":" + o.Arg + ":" + actions[o.Arg]
			}
			b.WriteString(" \\\n      " + shellQuote(spec))
		}
	}
	return b.String()
}

func shellQuote(text string) string { return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'" }

func fish(flags []config.Option, commands []Command) string {
	quote := func(text string) string { return "'" + strings.NewReplacer(`\`, `\\`, "'", `\'`).Replace(text) + "'" }
	var b strings.Builder
	fmt.Fprintf(&b, `# Completions for slabd. Written by: slabd completion fish
function __slabd_runs
    set -l words (commandline -opc)
    contains -- "$words[2]" $argv
end
function __slabd_extended
    printf '%%s\n' %s
end
complete -c slabd -f
`, strings.Join(extendedWords(), " "))
	values := map[string]string{argFile: " -F", argUser: " -f -a '(__fish_complete_users)'", argExtended: " -f -a '(__fish_complete_list , __slabd_extended)'"}
	writeFlags := func(condition string, flags []config.Option) {
		for _, o := range flags {
			fmt.Fprintf(&b, "complete -c slabd -n %s -l %s -d %s", quote(condition), o.Name, quote(o.Help))
			if o.Short != "" {
				b.WriteString(" -s " + o.Short)
			}
			if o.Arg != "" {
				b.WriteString(" -r" + cmp.Or(values[o.Arg], " -f"))
			}
			b.WriteString("\n")
		}
	}
	writeFlags("not __slabd_runs "+strings.Join(names(commands), " "), flags)
	for _, c := range commands {
		fmt.Fprintf(&b, "complete -c slabd -n 'test (count (commandline -opc)) = 1' -a %s -d %s\n", c.Name, quote(c.summary()))
		if len(c.Choices) > 0 {
			fmt.Fprintf(&b, "complete -c slabd -n '__slabd_runs %s' -a '%s'\n", c.Name, strings.Join(c.Choices, " "))
		}
		writeFlags("__slabd_runs "+c.Name, c.Flags)
	}
	return b.String()
}
