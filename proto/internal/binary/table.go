package binary

import (
	"slabd/engine"
	"slabd/proto/internal/session"
)

// trait is a property of a binary command.
type trait uint16

const (
	needsKey       trait = 1 << iota
	mayHaveKey           // and it is not an item's
	hasValue             // which may be empty
	extrasOptional       // they are there in full or not at all
	silent               // says nothing in the usual case
	echoesKey
	omitsValue
	subtracts
	beforeLogin
)

type command struct {
	name   string
	run    func(*session.Lane, *session.Request)
	family session.Family
	extras int
	traits trait
	mode   engine.Mode
}

func (c *command) is(t trait) bool { return c.traits&t != 0 }

// commands is indexed by opcode. It is filled by init because its functions read it.
var commands [256]command

func init() {
	const none = 0xff
	for _, c := range []struct {
		plain, quiet uint8
		command
	}{
		{0x00, 0x09, command{"get", get, session.Reads, 0, needsKey, 0}},
		{0x0c, 0x0d, command{"getk", get, session.Reads, 0, needsKey | echoesKey, 0}},
		{0x1d, 0x1e, command{"gat", get, session.Reads, 4, needsKey, 0}},
		{0x23, 0x24, command{"gatk", get, session.Reads, 4, needsKey | echoesKey, 0}},
		{0x1c, none, command{"touch", get, session.Touches, 4, needsKey | omitsValue, 0}},
		{0x01, 0x11, command{"set", store, session.Stores, 8, needsKey | hasValue, engine.Set}},
		{0x02, 0x12, command{"add", store, session.Stores, 8, needsKey | hasValue, engine.Add}},
		{0x03, 0x13, command{"replace", store, session.Stores, 8, needsKey | hasValue, engine.Replace}},
		{0x0e, 0x19, command{"append", store, session.Stores, 0, needsKey | hasValue, engine.Append}},
		{0x0f, 0x1a, command{"prepend", store, session.Stores, 0, needsKey | hasValue, engine.Prepend}},
		{0x04, 0x14, command{"delete", remove, session.Deletes, 0, needsKey, 0}},
		{0x05, 0x15, command{"increment", arithmetic, session.Arithmetic, 20, needsKey, 0}},
		{0x06, 0x16, command{"decrement", arithmetic, session.Arithmetic, 20, needsKey | subtracts, 0}},
		{0x07, 0x17, command{"quit", quit, session.Other, 0, beforeLogin, 0}},
		{0x08, 0x18, command{"flush", flush, session.Other, 4, extrasOptional, 0}},
		{0x0a, none, command{"noop", noop, session.Other, 0, 0, 0}},
		{0x0b, none, command{"version", tellVersion, session.Other, 0, beforeLogin, 0}},
		{0x10, none, command{"stat", stat, session.Other, 0, mayHaveKey, 0}},
		{0x20, none, command{"sasl_list_mechs", saslMechanisms, session.Other, 0, beforeLogin, 0}},
		{0x21, none, command{"sasl_auth", saslLogin, session.Other, 0, mayHaveKey | hasValue | beforeLogin, 0}},
		{0x22, none, command{"sasl_step", saslLogin, session.Other, 0, mayHaveKey | hasValue | beforeLogin, 0}},
	} {
		commands[c.plain] = c.command
		if c.quiet != none {
			c.name += "q"
			c.traits |= silent
			commands[c.quiet] = c.command
		}
	}
}

func (c *command) accepts(keyLen, extras, size int) bool {
	return (extras == c.extras || extras == 0 && c.is(extrasOptional)) &&
		(c.is(mayHaveKey) || keyLen > 0 == c.is(needsKey)) &&
		(size == 0 || c.is(hasValue))
}
