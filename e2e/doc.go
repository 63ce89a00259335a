// Package e2e holds slabd's black-box tests. They build the binary once and
// drive it as an operator or a client would: through flags, sockets and signals.
//
// The plain suite needs only Go and Linux. The build tag interop adds the tests
// that need other programs, or root; they fail when something is missing.
//
//	go test ./e2e
//	go test -tags interop ./e2e
//	go test -tags interop ./e2e -run Differential -memcached PATH -seed 7 -rounds 500
//
// With -slabd PATH they test that binary instead of building one.
package e2e
