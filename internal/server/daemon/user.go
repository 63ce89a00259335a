package daemon

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"os/user"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// getentTimeout bounds the wait for a directory service that does not answer.
const getentTimeout = 10 * time.Second

// An Account is the user of -u. The zero Account stands for whoever the process
// is already, and its methods change nothing.
//
// memcached becomes that user before it opens most files, and slabd after it has
// bound its ports. So that both orders work, a file is tried as the user and
// then as root, which under a systemd unit may have less access than the user.
type Account struct {
	name     string
	uid, gid int
}

// FindAccount looks up a user's name or number. It returns the zero Account for
// no name, for root, and in a process that is not root and so cannot change.
func FindAccount(name string) (Account, error) {
	if os.Geteuid() != 0 || name == "" {
		return Account{}, nil
	}
	uid, gid, err := lookUpUser(name)
	if err != nil || uid == 0 {
		return Account{}, err
	}
	return Account{name, uid, gid}, nil
}

// LeaveGroups gives up root's supplementary groups, which a user namespace may forbid.
func (a Account) LeaveGroups() error {
	if groups, _ := syscall.Getgroups(); a.uid == 0 || len(groups) == 0 {
		return nil
	}
	if err := syscall.Setgroups(nil); err != nil {
		return fmt.Errorf("user %q keeps root's supplementary groups: %w", a.name, err)
	}
	return nil
}

// Access runs use as the account and, if that fails, again as root. The whole
// process changes its user meanwhile, so call it only during the start.
func (a Account) Access(use func() error) (asRoot bool, err error) {
	if a.uid == 0 {
		return false, use()
	}
	gid := os.Getegid()
	if err := a.change(syscall.Setegid, syscall.Seteuid); err != nil {
		return false, err
	}
	asUser := use()
	if err := errors.Join(syscall.Seteuid(0), syscall.Setegid(gid)); err != nil {
		return false, fmt.Errorf("cannot become root again: %w", err)
	}
	if asUser == nil {
		return false, nil
	}
	if err = use(); errors.Is(err, fs.ErrPermission) {
		err = asUser
	}
	return true, err
}

// Own gives the account a file that was made as root.
func (a Account) Own(path string) error {
	if err := os.Lchown(path, a.uid, a.gid); err != nil {
		return fmt.Errorf("%q stays root's: %w; let user %q write to its folder", path, errors.Unwrap(err), a.name)
	}
	return nil
}

// Become makes every thread run as the account, for good.
func (a Account) Become() error {
	if a.uid == 0 {
		return nil
	}
	return a.change(syscall.Setgid, syscall.Setuid)
}

func (a Account) change(setGroup, setUser func(int) error) error {
	// The user goes last: after it, the group could not be changed.
	err := setGroup(a.gid)
	if err == nil {
		err = setUser(a.uid)
	}
	if err != nil {
		return fmt.Errorf("cannot become user %q: %w; grant CAP_SETUID and CAP_SETGID, or start as that user", a.name, err)
	}
	return nil
}

// lookUpUser finds the ids for -u. A number needs no entry in /etc/passwd,
// which an image may lack; its group then has the same number.
func lookUpUser(name string) (uid, gid int, err error) {
	account, err := user.Lookup(name)
	// LookupId would wrap 2^32 round to root.
	if _, numeric := parseID(name); err != nil && numeric {
		account, err = user.LookupId(name)
	}
	if err != nil {
		account = askNameService(name)
	}
	uid, uidOK := parseID(account.Uid)
	gid, gidOK := parseID(account.Gid)
	if !uidOK || !gidOK {
		return 0, 0, fmt.Errorf("there is no user %q: give -u an existing name or a numeric id", name)
	}
	return uid, gid, nil
}

// askNameService finds a user of LDAP, SSSD or systemd, whom a static binary
// cannot see. Without one, both ids are the name.
func askNameService(name string) *user.User {
	ctx, cancel := context.WithTimeout(context.Background(), getentTimeout)
	defer cancel()
	entry, _ := exec.CommandContext(ctx, "getent", "passwd", "--", name).Output() // it prints nothing when it fails
	if fields := strings.Split(string(entry), ":"); len(fields) > 3 && fields[0] == name {
		return &user.User{Uid: fields[2], Gid: fields[3]}
	}
	return &user.User{Uid: name, Gid: name}
}

func parseID(s string) (int, bool) {
	const noChange = 1<<32 - 1 // what -1 means to the kernel
	id, err := strconv.ParseUint(s, 10, 32)
	return int(id), err == nil && id != noChange
}
