package config

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// An argument is one flag with its value, or a word that belongs to no flag.
type argument struct {
	option // zero for a stray word
	value  string
	// spelling is the word as typed, if it was a long flag with one dash.
	spelling string
	// origin says where it was given, such as "MEMCACHED_THREADS". It is empty for the command line.
	origin string
}

func (a argument) stray() bool { return a.name == "" }

func (a argument) label() string {
	if a.short != "" {
		return "-" + a.short
	}
	return "--" + a.name
}

// A scanner splits words into arguments as getopt_long(3) does for memcached.
// Go's flag libraries differ from it on stray words, abbreviations and -t,
// whose value they drop if it starts with "est.".
type scanner struct {
	table []option
	words []string // those not yet read
	found []argument
}

// scan returns the arguments that come before an error, as well as the error.
func scan(words []string, origin string) ([]argument, error) {
	s := scanner{table: flags(), words: words}
	var err error
	for len(s.words) > 0 && err == nil {
		err = s.word(s.next())
	}
	for i := range s.found {
		s.found[i].origin = origin
	}
	return s.found, within(origin, err)
}

// within says where an error's cause was given.
func within(origin string, err error) error {
	if err == nil || origin == "" {
		return err
	}
	return fmt.Errorf("%s: %w", origin, err)
}

func (s *scanner) next() (word string) {
	word, s.words = s.words[0], s.words[1:]
	return word
}

func (s *scanner) word(word string) error {
	switch {
	case word == "--":
		for len(s.words) > 0 {
			s.found = append(s.found, argument{value: s.next()})
		}
	case len(word) < 2 || word[0] != '-':
		s.found = append(s.found, argument{value: word})
	case word[1] == '-':
		return s.long(word[2:], "")
	case s.isLongName(word[1:]):
		// To getopt, -version is -v -e rsion, and -enable-sasl turns no login on.
		return s.long(word[1:], word)
	default:
		return s.letters(word[1:])
	}
	return nil
}

// cutName splits NAME=VALUE, or NAME VALUE if the two share a word.
func cutName(word string) (name, value string, hasValue bool) {
	name = strings.TrimRightFunc(word, unicode.IsSpace)
	if i := strings.IndexAny(name, "= \t"); i >= 0 {
		name, value, hasValue = name[:i], word[i+1:], true
	}
	return strings.ReplaceAll(name, "_", "-"), value, hasValue
}

func (s *scanner) isLongName(word string) bool {
	name, _, _ := cutName(word)
	return slices.ContainsFunc(s.table, func(o option) bool { return o.name == name })
}

func (s *scanner) long(word, spelling string) error {
	name, value, hasValue := cutName(word)
	o, err := s.complete(name)
	if err != nil {
		return err
	}
	a := argument{option: o, value: value, spelling: spelling}
	// memcached takes a level after --verbose, and counts the flag once whatever it is.
	if o.arg == "" && hasValue && o.name != "verbose" {
		return fmt.Errorf("%s takes no value: remove %q", a.label(), "="+value)
	}
	return s.add(a, hasValue)
}

// complete finds a long flag by its name or by an abbreviation. One that is
// unambiguous in memcached stays so, whatever flags slabd adds.
func (s *scanner) complete(prefix string) (option, error) {
	var memcached, own []option
	for _, o := range s.table {
		switch {
		case o.name == prefix:
			return o, nil
		case !strings.HasPrefix(o.name, prefix):
		case o.short != "":
			memcached = append(memcached, o)
		default:
			own = append(own, o)
		}
	}
	switch matches := slices.Concat(memcached, own); {
	case len(memcached) == 1 || len(matches) == 1:
		return matches[0], nil
	case len(matches) == 0 || prefix == "":
		return option{}, unknownFlag("--" + prefix)
	default:
		return option{}, fmt.Errorf("--%s could be --%s or --%s: slabd -h lists the flags", prefix, matches[0].name, matches[1].name)
	}
}

func (s *scanner) letters(word string) error {
	for strings.TrimSpace(word) != "" {
		letter, size := utf8.DecodeRuneInString(word)
		if unicode.IsSpace(letter) {
			return errors.New("a flag that takes no value shares its argument with other words: give each its own")
		}
		i := slices.IndexFunc(s.table, func(o option) bool { return o.short == word[:size] })
		if i < 0 {
			return unknownFlag("-" + word[:size])
		}
		o := s.table[i]
		if word = word[size:]; o.arg != "" {
			if len(word) > 1 {
				word = strings.TrimPrefix(word, "=")
			}
			return s.add(argument{option: o, value: word}, word != "")
		}
		s.found = append(s.found, argument{option: o})
	}
	return nil
}

// add takes the next word as the value of a flag that still needs one.
func (s *scanner) add(a argument, hasValue bool) error {
	if a.arg != "" && !hasValue {
		if len(s.words) == 0 {
			return fmt.Errorf("%s needs an argument: write %s %s", a.label(), a.label(), a.arg)
		}
		a.value = s.next()
	}
	// Helm charts put a flag and its value in one argument: "-m 10".
	if trimmed := strings.TrimSpace(a.value); trimmed != "" {
		a.value = trimmed
	}
	s.found = append(s.found, a)
	return nil
}

func unknownFlag(flag string) error {
	return fmt.Errorf("unknown flag %s: slabd -h lists the flags", escape(flag, ""))
}
