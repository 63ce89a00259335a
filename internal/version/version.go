// Package version names this build of slabd and the memcached it stands in for.
package version

// Version is slabd's own version. Releases set it with
// -ldflags "-X slabd/internal/version.Version=1.2.3".
var Version = "0.1.0-dev"

// Memcached is the answer to the version command. Clients parse it, and reject
// a prefix, a suffix or a major version of 0.
const Memcached = "1.6.45"
