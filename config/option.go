package config

import (
	"errors"
	"strings"
)

// An option is one row of the table: a flag, or a name under -o.
type option struct {
	short string // the letter of a flag
	name  string
	arg   string // the value's name in help: empty for a switch, in brackets if optional
	help  string
	// set applies a value. It is nil for an option that is without effect.
	set setter
	// answer is what -h, -V or -i prints in place of starting a server.
	answer func(program string) string
	// variable is the name that Bitnami's image has for the flag.
	variable string
	// stat is the option's name in stats settings, if any, and show its value.
	stat string
	show func(*Config) string
}

// A setter's error says what to give instead; the caller names the option.
type setter func(p *parser, value string) error

func on(field func(*parser) *bool) setter {
	return func(p *parser, _ string) error {
		*field(p) = true
		return nil
	}
}

func text(field func(*parser) *string) setter {
	return func(p *parser, value string) error {
		if value == "" {
			return errors.New("give a value that is not empty")
		}
		*field(p) = value
		return nil
	}
}

// optionalText is like text, but an empty value unsets the option.
func optionalText(field func(*parser) *string) setter {
	return func(p *parser, value string) error {
		*field(p) = strings.TrimSpace(value)
		return nil
	}
}

func fixed(value string) func(*Config) string {
	return func(*Config) string { return value }
}

func yesNo(b bool) string {
	if b {
		return "yes"
	}
	return "no"
}

func orNull(s string) string {
	if s == "" {
		return "NULL"
	}
	return s
}
