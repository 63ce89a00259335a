package config

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
)

// takenAs is the outcome of a setter that did its work, but not with the value
// as it was written. It becomes a warning that names the value used.
type takenAs string

func (t takenAs) Error() string { return "taken as " + string(t) }

// integer is for an option whose number memcached reads strictly.
func integer(low, high int, field func(*parser) *int) setter {
	return func(p *parser, value string) (err error) {
		*field(p), err = parseInt(value, low, high)
		return err
	}
}

// loose is for an option whose number memcached reads with atoi(3).
func loose(low, high int, field func(*parser) *int) setter {
	return func(p *parser, value string) error {
		n, rest := leadingInt(value, 10)
		if n < int64(low) || n > int64(high) {
			return rangeError(low, high)
		}
		*field(p) = int(n)
		return unlessExact(value, rest, n, n)
	}
}

// capped is like loose, for a count from 1 whose upper limit is slabd's alone.
func capped(high int, field func(*parser) *int) setter {
	return func(p *parser, value string) error {
		n, rest := leadingInt(value, 10)
		if n < 1 {
			return rangeError(1, high)
		}
		*field(p) = int(min(n, int64(high)))
		return unlessExact(value, rest, n, min(n, int64(high)))
	}
}

// unlessExact reports a value that is not simply the number used.
func unlessExact(value, rest string, read, used int64) error {
	if value != "" && rest == "" && read == used {
		return nil
	}
	return takenAs(strconv.FormatInt(used, 10))
}

func rangeError(low, high int) error {
	return fmt.Errorf("give a whole number from %d to %d", low, high)
}

func parseInt(value string, low, high int) (int, error) {
	n, err := strconv.Atoi(strings.TrimSpace(value))
	if err != nil || n < low || n > high {
		return 0, rangeError(low, high)
	}
	return n, nil
}

// leadingInt reads as strtol(3) does: a sign and as many digits as there are,
// which make 0 if there are none. A number too large to hold is the largest.
func leadingInt(value string, base int) (n int64, rest string) {
	value = strings.TrimSpace(value)
	unsigned := value
	if strings.HasPrefix(value, "+") || strings.HasPrefix(value, "-") {
		unsigned = value[1:]
	}
	if rest = strings.TrimLeft(unsigned, "0123456789"[:base]); rest == unsigned {
		return 0, value
	}
	n, _ = strconv.ParseInt(value[:len(value)-len(rest)], base, 64) // its only error is the range
	return n, rest
}

// leadingFloat reads as atof(3) does.
func leadingFloat(value string) (f float64, rest string) {
	number := regexp.MustCompile(`^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?`).FindString(value)
	f, _ = strconv.ParseFloat(number, 64) // no number is 0, and a huge one is infinite
	return f, value[len(number):]
}

func sizeUnit(suffix string, plain int64) (unit int64, ok bool) {
	switch strings.ToLower(suffix) {
	case "":
		return plain, true
	case "k", "kb", "ki", "kib":
		return kib, true
	case "m", "mb", "mi", "mib":
		return mib, true
	case "g", "gb", "gi", "gib":
		return gib, true
	}
	return plain, false
}

// leadingSize reads a count of units, or of KiB, MiB or GiB if k, m or g follows.
// It drops a fraction and whatever else follows the number, and is then not exact.
func leadingSize(value string, unit int64) (size int64, exact bool) {
	n, rest := leadingInt(value, 10)
	suffix := strings.TrimLeft(rest, ".,0123456789")
	unit, known := sizeUnit(strings.TrimSpace(suffix), unit)
	largest := math.MaxInt64 / unit
	return min(max(n, -largest), largest) * unit, known && suffix == rest && rest != strings.TrimSpace(value)
}
