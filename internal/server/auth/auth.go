// Package auth checks logins against a file of user:password lines.
//
// Only a digest of each pair is kept, and no error quotes the file, so a secret
// cannot reach a log through this package.
package auth

import (
	"bytes"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"unicode/utf8"

	"slabd/internal/textfile"
)

// A digest stands for a user and a password together. Its fixed size lets a
// comparison hide the length of both.
type digest [sha256.Size]byte

// Passwords is the content of a password file. It is safe for concurrent use.
type Passwords struct {
	path      string
	reloading sync.Mutex // keeps an older read from replacing a newer one
	logins    atomic.Pointer[[]digest]
}

// Load reads a password file.
func Load(path string) (*Passwords, error) {
	p := &Passwords{path: path}
	if err := p.Reload(); err != nil {
		return nil, err
	}
	return p, nil
}

// Reload reads the file again. After an error the old passwords stay in force.
func (p *Passwords) Reload() error {
	p.reloading.Lock()
	defer p.reloading.Unlock()
	logins, err := readLogins(p.path)
	if err != nil {
		return fmt.Errorf("password file %q: %w", p.path, err)
	}
	p.logins.Store(&logins)
	return nil
}

// Verify reports whether the file has this login, in a time that does not
// depend on what matched. SASL libraries may append @host to a user's name,
// so the name is also tried without it.
func (p *Passwords) Verify(user, password []byte) bool {
	whole := digestOf(user, password)
	bare := whole
	if at := bytes.LastIndexByte(user, '@'); at >= 0 {
		bare = digestOf(user[:at], password)
	}
	match := 0
	for _, login := range *p.logins.Load() {
		match |= subtle.ConstantTimeCompare(login[:], whole[:]) | subtle.ConstantTimeCompare(login[:], bare[:])
	}
	return match == 1
}

func digestOf(user, password []byte) (sum digest) {
	hash := sha256.New()
	hash.Write(binary.BigEndian.AppendUint64(nil, uint64(len(user))))
	hash.Write(user)
	hash.Write(password)
	hash.Sum(sum[:0])
	return sum
}

func readLogins(path string) ([]digest, error) {
	data, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	// Without a name no user has the suffix, which is the right outcome.
	hostname, _ := os.Hostname()
	var logins []digest
	for i, line := range textfile.Lines(data) {
		if line == "" || line[0] == '#' {
			continue
		}
		user, password, err := splitLogin(line)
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
		return nil, errors.New("it has no users; add a user:password line")
	}
	return logins, nil
}

func splitLogin(line string) (user, password string, err error) {
	user, password, found := strings.Cut(line, ":")
	user, password = strings.TrimSpace(user), strings.TrimSpace(password)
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
	}
	return user, password, err
}
