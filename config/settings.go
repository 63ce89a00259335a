package config

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Settings emits each line of stats settings under memcached's name, with the
// value at start. No value is empty or holds a space or a control character.
func (c Config) Settings(emit func(name, value string)) {
	for _, o := range slices.Concat(flags(), extendedOptions()) {
		if o.stat != "" {
			emit(o.stat, escape(o.show(&c), " "))
		}
	}
	// These have no option of their own.
	emit("detail_enabled", yesNo(c.Detail))
	emit("num_threads_per_udp", strconv.Itoa(c.Threads))
	emit("oldest", "0")
	emit("temp_lru", "no")
	emit("client_flags_size", "4")
}

// escape writes as %XX whatever in s is unprintable or is listed in also.
func escape(s, also string) string {
	var b strings.Builder
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		if r == utf8.RuneError || !unicode.IsPrint(r) || strings.ContainsRune(also, r) {
			for i := range size {
				fmt.Fprintf(&b, "%%%02X", s[i])
			}
		} else {
			b.WriteString(s[:size])
		}
		s = s[size:]
	}
	return b.String()
}
