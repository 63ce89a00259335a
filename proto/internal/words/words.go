// Package words reads and writes the pieces of a line of the text protocols,
// without allocating.
package words

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/bits"
	"strconv"
)

// Next splits off the first word. Only spaces separate words.
func Next(line []byte) (word, rest []byte) {
	for len(line) > 0 && line[0] == ' ' {
		line = line[1:]
	}
	if i := bytes.IndexByte(line, ' '); i >= 0 {
		return line[:i], line[i+1:]
	}
	return line, nil
}

// Short is Next, and faster where the word has only a few bytes.
func Short(line []byte) (word, rest []byte) {
	from := 0
	for from < len(line) && line[from] == ' ' {
		from++
	}
	to := from
	for to < len(line) && line[to] != ' ' {
		to++
	}
	return line[from:to], line[to:]
}

// Span is how many bytes at the start of text are neither a space nor below one.
// For a key it is faster than a call of bytes.IndexByte.
func Span(text []byte) (n int) {
	const ones = 0x0101010101010101
	for ; n+8 <= len(text); n += 8 {
		// A borrow marks each byte that is too small, and may wrongly mark later ones.
		eight := binary.LittleEndian.Uint64(text[n:])
		if marks := (eight - (' '+1)*ones) &^ eight & (0x80 * ones); marks != 0 {
			return n + bits.TrailingZeros64(marks)/8
		}
	}
	for n < len(text) && text[n] > ' ' {
		n++
	}
	return n
}

// Count is the number of words.
func Count(line []byte) (n int) {
	for word, rest := Short(line); len(word) > 0; word, rest = Short(rest) {
		n++
	}
	return n
}

// CutLast removes the last word, if it is the one given.
func CutLast(line []byte, word string) (rest []byte, found bool) {
	end := len(line)
	for end > 0 && line[end-1] == ' ' {
		end--
	}
	start := end - len(word)
	if start < 0 || string(line[start:end]) != word || start > 0 && line[start-1] != ' ' {
		return line, false
	}
	return line[:start], true
}

// AnyLonger reports whether some word has more than most bytes.
func AnyLonger(line []byte, most int) bool {
	for len(line) > most {
		space := bytes.LastIndexByte(line[:most+1], ' ')
		if space < 0 {
			return true
		}
		line = line[space+1:]
	}
	return false
}

// Uint reads a decimal number of up to most.
func Uint(word []byte, most uint64) (n uint64, ok bool) {
	for _, c := range word {
		digit := uint64(c - '0')
		if digit > 9 || n > math.MaxUint64/10 || n*10+digit < digit {
			return 0, false
		}
		n = n*10 + digit
	}
	return n, len(word) > 0 && n <= most
}

// Int reads a decimal number that may be negative.
func Int(word []byte) (int64, bool) {
	if len(word) > 0 && word[0] == '-' {
		n, ok := Uint(word[1:], math.MaxInt64)
		return -int64(n), ok
	}
	n, ok := Uint(word, math.MaxInt64)
	return int64(n), ok
}

// AppendUint appends a space and a number.
func AppendUint(b []byte, n uint64) []byte {
	switch {
	case n < 10:
		return append(b, ' ', '0'+byte(n))
	case n < 100:
		return append(b, ' ', '0'+byte(n/10), '0'+byte(n%10))
	case n < 1000:
		return append(b, ' ', '0'+byte(n/100), '0'+byte(n/10%10), '0'+byte(n%10))
	case n < 10000:
		return append(b, ' ', '0'+byte(n/1000), '0'+byte(n/100%10), '0'+byte(n/10%10), '0'+byte(n%10))
	}
	return strconv.AppendUint(append(b, ' '), n, 10)
}

// AppendEscaped appends text with all but letters, digits and "-._~" URL-encoded.
func AppendEscaped(b, text []byte) []byte {
	const hex = "0123456789ABCDEF"
	for _, c := range text {
		if (c|0x20)-'a' < 26 || c-'0' < 10 || c == '-' || c == '.' || c == '_' || c == '~' {
			b = append(b, c)
		} else {
			b = append(b, '%', hex[c>>4], hex[c&15])
		}
	}
	return b
}

// Printable reports whether text is ASCII with no space or control character.
func Printable(text []byte) bool {
	for _, c := range text {
		if c <= ' ' || c > '~' {
			return false
		}
	}
	return true
}

// AppendSafe appends text as it is if it is Printable, and escaped if not.
func AppendSafe(b, text []byte) []byte {
	if Printable(text) {
		return append(b, text...)
	}
	return AppendEscaped(b, text)
}

// YesNo is how listings show a truth value.
func YesNo(b bool) string {
	if b {
		return "yes"
	}
	return "no"
}
