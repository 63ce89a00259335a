// Package config turns memcached's command line into one validated value.
//
// [Parse] works in three steps: it applies the files of --config, the variables
// of Bitnami's image and each flag in order, so that the last one wins; it sizes
// what was left open to the process's cgroup; and it resolves -l, -p, -U and -s
// into listeners. It opens no socket, and no file of passwords or certificates.
//
// What memcached starts with is accepted, with a warning where the meaning is in
// doubt. The exception is whatever would leave the cache less protected than asked.
//
// One table, made of the flags and the extended (-o) options, drives parsing,
// the help text and [Config.Settings]. An option in it either works, or tunes an
// internal of memcached and is accepted with a notice. Options of
// the proxy are refused by name, and anything else is an error.
package config
