package config

import (
	"errors"
	"fmt"
	"strconv"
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

func integer(low, high int, field func(*parser) *int) setter {
	return func(p *parser, value string) (err error) {
		*field(p), err = parseInt(value, low, high)
		return err
	}
}

func parseInt(value string, low, high int) (int, error) {
	n, err := strconv.Atoi(strings.TrimSpace(value))
	if err != nil || n < low || n > high {
		return 0, fmt.Errorf("give a whole number from %d to %d", low, high)
	}
	return n, nil
}

// parseSize reads a count of units, or of KiB, MiB or GiB if k, m or g follows.
func parseSize(value string, unit, low, high int64) (size int64, ok bool) {
	value = strings.ToLower(strings.TrimSpace(value))
	digits := strings.TrimRight(value, "kmgib")
	switch value[len(digits):] {
	case "":
	case "k", "kb", "ki", "kib":
		unit = kib
	case "m", "mb", "mi", "mib":
		unit = mib
	case "g", "gb", "gi", "gib":
		unit = gib
	default:
		return 0, false
	}
	n, err := strconv.ParseInt(digits, 10, 64)
	if err != nil || n < 0 || n > high/unit || n*unit < low {
		return 0, false
	}
	return n * unit, true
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
