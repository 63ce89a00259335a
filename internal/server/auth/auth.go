// Package auth checks logins against a file of user:password lines, or against
// the one that the environment gives.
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
	"io/fs"
	"os"
	"slices"
	"sync"
	"sync/atomic"

	"slabd/config"
	"slabd/internal/textfile"
)

// A digest stands for a user and a password together. Its fixed size lets a
// comparison hide the length of both.
type digest [sha256.Size]byte

// Passwords is a set of logins. It is safe for concurrent use.
type Passwords struct {
	path string // empty if they come from no file
	read func() ([]digest, error)
	// report is set by Follow, before any client is served.
	report func(error)
	logins atomic.Pointer[[]digest] // replaced whole, never changed

	reloading sync.Mutex  // keeps an older read from replacing a newer one, and guards seen
	seen      fs.FileInfo // the file as it was just before the last read
}

// Load reads a password file.
func Load(path string) (*Passwords, error) {
	return newPasswords(path, func() ([]digest, error) { return readLogins(path) })
}

// Single makes a set of one login.
func Single(login config.Login) (*Passwords, error) {
	return newPasswords(login.PasswordFile, func() (_ []digest, err error) {
		password := login.Password
		if login.PasswordFile != "" {
			password, err = textfile.Password(login.PasswordFile)
		}
		return []digest{digestOf([]byte(login.User), []byte(password))}, err
	})
}

func newPasswords(path string, read func() ([]digest, error)) (*Passwords, error) {
	p := &Passwords{path: path, read: read}
	if err := p.Reload(); err != nil {
		return nil, err
	}
	return p, nil
}

// Reload reads the file again. After an error the old passwords stay in force,
// except after [ErrNoUsers]: to take the last login out is to take it away.
func (p *Passwords) Reload() error {
	p.reloading.Lock()
	defer p.reloading.Unlock()
	return p.reloadLocked()
}

func (p *Passwords) reloadLocked() error {
	p.seen, _ = os.Stat(p.path) // the read reports what is wrong
	logins, err := p.read()
	if err == nil || errors.Is(err, ErrNoUsers) {
		p.logins.Store(&logins)
	}
	if err != nil {
		return fmt.Errorf("password file %q: %w", p.path, err)
	}
	return nil
}

// Follow makes each later login reload the file first if it has changed, and
// pass the outcome to report.
func (p *Passwords) Follow(report func(error)) { p.report = report }

func (p *Passwords) reloadIfChanged() {
	now, err := os.Stat(p.path)
	if err != nil {
		return // as in the moment between an editor's two renames
	}
	p.reloading.Lock()
	defer p.reloading.Unlock()
	// A pipe gives its content only once.
	if !now.Mode().IsRegular() {
		return
	}
	if p.seen == nil || !os.SameFile(now, p.seen) || !now.ModTime().Equal(p.seen.ModTime()) || now.Size() != p.seen.Size() {
		p.report(p.reloadLocked())
	}
}

// Any returns a check that passes a login of any of the sets that are not nil, or nil if all are.
func Any(sets ...*Passwords) func(user, password []byte) bool {
	if sets = slices.DeleteFunc(sets, func(p *Passwords) bool { return p == nil }); len(sets) == 0 {
		return nil
	}
	return func(user, password []byte) bool {
		return slices.ContainsFunc(sets, func(p *Passwords) bool { return p.Verify(user, password) })
	}
}

// Verify reports whether the set has this login, in a time that does not
// depend on what matched. SASL libraries may append @host to a user's name,
// so the name is also tried without it.
func (p *Passwords) Verify(user, password []byte) bool {
	if p.report != nil {
		p.reloadIfChanged()
	}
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
