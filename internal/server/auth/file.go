package auth

import (
	"errors"
	"fmt"
	"os"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"slabd/internal/textfile"
)

// ErrNoUsers is the error for a password file with no login in it.
var ErrNoUsers = errors.New("it has no users; add a user:password line")

// The marks that open and close a quotation, as shells and word processors write them.
const openQuotes, closeQuotes = `"'“‘`, `"'”’`

func readLogins(path string) ([]digest, error) {
	data, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	// Without a name no user has the suffix, which is the right outcome.
	hostname, _ := os.Hostname()
	trailingComment := regexp.MustCompile(`\s(#|//|;)`)
	var logins []digest
	for i, line := range textfile.Lines(data) {
		// Windows' echo leaves its quotes in the file.
		line, quoted := unquote(line)
		if line == "" || textfile.IsComment(line) {
			continue
		}
		user, password, err := splitLogin(line)
		if _, ambiguous := unquote(password); err == nil && !quoted && (ambiguous || trailingComment.MatchString(line)) {
			err = errors.New("has quotes round its password, or a comment after it; remove them or, if they are part of the password, quote the whole line")
		}
		if err != nil {
			return nil, fmt.Errorf("line %d %w", i+1, err)
		}
		logins = append(logins, digestOf([]byte(user), []byte(password)))
		// Cyrus SASL appends the server's name before it looks a user up,
		// so files written for memcached have it.
		if bare, ok := strings.CutSuffix(user, "@"+hostname); ok && hostname != "" {
			logins = append(logins, digestOf([]byte(bare), []byte(password)))
		}
	}
	if len(logins) == 0 {
		return nil, ErrNoUsers
	}
	return logins, nil
}

func unquote(text string) (inner string, quoted bool) {
	closers := []rune(closeQuotes)
	for i, opener := range []rune(openQuotes) {
		if inner, ok := strings.CutPrefix(text, string(opener)); ok {
			if inner, ok = strings.CutSuffix(inner, string(closers[i])); ok {
				return strings.TrimSpace(inner), true
			}
		}
	}
	return text, false
}

func splitLogin(line string) (user, password string, err error) {
	user, password, found := strings.Cut(line, ":")
	user, password = strings.TrimSpace(user), strings.TrimSpace(password)
	first, _ := utf8.DecodeRuneInString(user)
	switch {
	case strings.ContainsFunc(line, func(r rune) bool { return r < ' ' && r != '\t' }):
		err = errors.New("has a control character; save the file as plain UTF-8 text")
	case !utf8.ValidString(line):
		// Guessing the code page wrongly would lock the user out with no clue.
		err = errors.New("is in an unknown encoding; save the file as UTF-8")
	case !found:
		err = errors.New("has no colon; write user:password")
	case user == "":
		err = errors.New("has no user; write user:password")
	case password == "":
		err = errors.New("has no password; write user:password")
	case strings.ContainsAny(user, "\"“”") || strings.HasPrefix(user, "'") || strings.HasSuffix(user, "'"):
		err = errors.New("has a quote in its user; write user:password")
	case !unicode.In(first, unicode.Letter, unicode.Number) && !strings.ContainsRune("_$@.", first):
		// Taken as part of the name, a mark such as -- or ! would leave the old password in force.
		err = errors.New("starts with a symbol; to turn the login off, start the line with #")
	}
	return user, password, err
}
