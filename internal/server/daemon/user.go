package daemon

import (
	"fmt"
	"os"
	"os/user"
	"strconv"
	"syscall"
)

// DropPrivileges makes every thread of a root process run as name, a user's
// name or number, with that user's group alone. It does nothing in any other
// process, or with no name.
func DropPrivileges(name string) error {
	if os.Geteuid() != 0 || name == "" {
		return nil
	}
	uid, gid, err := LookupUser(name)
	if err != nil || uid == 0 {
		return err
	}
	// The user goes last: after it, the groups could not be changed.
	if err = syscall.Setgroups(nil); err == nil {
		if err = syscall.Setgid(gid); err == nil {
			err = syscall.Setuid(uid)
		}
	}
	if err != nil {
		return fmt.Errorf("cannot become user %q: %w; grant CAP_SETUID and CAP_SETGID, or start as that user", name, err)
	}
	return nil
}

// LookupUser finds the ids for -u. A number needs no entry in /etc/passwd,
// which an image may lack; its group then has the same number.
func LookupUser(name string) (uid, gid int, err error) {
	account, err := user.Lookup(name)
	// LookupId would wrap 2^32 round to root.
	if _, numeric := parseID(name); err != nil && numeric {
		account, err = user.LookupId(name)
	}
	if err != nil {
		account = &user.User{Uid: name, Gid: name}
	}
	uid, uidOK := parseID(account.Uid)
	gid, gidOK := parseID(account.Gid)
	if !uidOK || !gidOK {
		return 0, 0, fmt.Errorf("there is no user %q: give -u an existing name or a numeric id", name)
	}
	return uid, gid, nil
}

func parseID(s string) (int, bool) {
	const noChange = 1<<32 - 1 // what -1 means to the kernel
	id, err := strconv.ParseUint(s, 10, 32)
	return int(id), err == nil && id != noChange
}
