// Package escape keeps users' text from acting on a terminal.
package escape

import (
	"strconv"
	"strings"
)

// Controls writes each character of text that does not print, such as a newline, as Go would.
func Controls(text string) string {
	var b strings.Builder
	for _, r := range text {
		if strconv.IsPrint(r) {
			b.WriteRune(r)
		} else {
			b.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return b.String()
}
