package config

import (
	"cmp"
	"fmt"
	"strings"

	"slabd/internal/textfile"
)

// The variables of Bitnami's image. Each may instead be given as a file, named
// by the variable with fileSuffix added, which then wins.
const (
	extraFlagsVariable = "MEMCACHED_EXTRA_FLAGS"
	userVariable       = "MEMCACHED_USERNAME"
	passwordVariable   = "MEMCACHED_PASSWORD"
	fileSuffix         = "_FILE"

	defaultLoginUser = "root"
)

const (
	memoryVariable   = "SLABD_MEMORY"
	saslFileVariable = "MEMCACHED_SASL_PWDB"
)

// variable returns a setting of Bitnami's image, and the name that it was found under.
func (p *parser) variable(name string) (value, origin string, err error) {
	path := p.host.getenv(name + fileSuffix)
	if path == "" {
		return strings.TrimSpace(p.host.getenv(name)), name, nil
	}
	origin = name + fileSuffix
	data, err := p.host.readFile(path)
	if err != nil {
		return "", origin, fmt.Errorf("%s %q: %w", origin, path, err)
	}
	return strings.TrimSpace(strings.Join(textfile.Lines(data), " ")), origin, nil
}

// environment returns the flags that variables stand for, and those of
// MEMCACHED_EXTRA_FLAGS, which count as the start of the command line.
func (p *parser) environment() (variables, extra []argument, err error) {
	for _, o := range flags() {
		if o.variable == "" {
			continue
		}
		value, origin, err := p.variable(o.variable)
		if err != nil {
			return nil, nil, err
		}
		if value != "" {
			variables = append(variables, argument{option: o, value: value, origin: origin})
		}
	}
	value, origin, err := p.variable(extraFlagsVariable)
	if err == nil {
		extra, err = scan(strings.Fields(value), origin)
	}
	return variables, extra, err
}

// readLogin turns Bitnami's user and password into a login that clients need.
func (p *parser) readLogin() error {
	user, origin, err := p.variable(userVariable)
	if err != nil {
		return err
	}
	login := Login{User: cmp.Or(user, defaultLoginUser), PasswordFile: p.host.getenv(passwordVariable + fileSuffix)}
	if login.PasswordFile == "" {
		// A Kubernetes secret often keeps the line end of the echo that made it.
		login.Password = strings.TrimRight(p.host.getenv(passwordVariable), "\r\n")
	}
	hasFile := p.AuthFile != "" || p.SASLFile != ""
	switch {
	case login.Password == "" && login.PasswordFile == "":
		if user != "" && !hasFile {
			p.warn("%s is set but %s is empty, so no login is required", origin, passwordVariable)
		}
	case user == "" && hasFile:
		// Entry scripts write the file from the variable, under a user of their own.
		p.note("logins come from the password file; set %s for %s to add one", userVariable, passwordVariable)
	default:
		p.Login = login
	}
	return nil
}
