package config

import (
	"strings"
	"testing"
)

func TestBitnamiVariablesStandForFlags(t *testing.T) {
	for _, test := range []struct {
		host        host
		line, clean string
	}{
		{
			testHost("MEMCACHED_CACHE_SIZE=128", "MEMCACHED_MAX_CONNECTIONS=2000", "MEMCACHED_THREADS=3", "MEMCACHED_PORT_NUMBER=5",
				"MEMCACHED_LISTEN_ADDRESS=::1", "MEMCACHED_MAX_ITEM_SIZE=2097152", "MEMCACHED_EXTRA_FLAGS=-C  -o track_sizes", "SLABD_MEMORY=auto"),
			"/run.sh", "-m 128 -c 2000 -t 3 -p 5 -l ::1 -I 2m -C -o track_sizes",
		},
		{testHost("MEMCACHED_CACHE_SIZE=", "MEMCACHED_USERNAME=", "MEMCACHED_PASSWORD=", "MEMCACHED_PORT=tcp://10.0.0.1:1"), "", ""},
		{testHost("MEMCACHED_THREADS=2", "MEMCACHED_THREADS_FILE=/t", "/t=\ufeff3\r\n"), "", "-t 3"},
		{testHost("MEMCACHED_THREADS=none", "MEMCACHED_CACHE_SIZE=10", "MEMCACHED_EXTRA_FLAGS=-m 20 -c 50"), "-t 3 -c 60", "-t 3 -m 20 -c 60"},
		{testHost("MEMCACHED_LISTEN_ADDRESS=::1"), "-l 127.0.0.1", "-l ::1,127.0.0.1"},
	} {
		wantSame(t, test.host, strings.Fields(test.line), test.clean)
	}
	wantError(t, testHost("MEMCACHED_THREADS=none"), nil, "MEMCACHED_THREADS: bad value")
	wantError(t, testHost("MEMCACHED_EXTRA_FLAGS=-Q"), nil, "MEMCACHED_EXTRA_FLAGS: unknown flag")
	wantError(t, testHost("MEMCACHED_EXTRA_FLAGS_FILE=/gone"), nil, "MEMCACHED_EXTRA_FLAGS_FILE", "/gone")
}

func TestBitnamiPasswordRequiresALogin(t *testing.T) {
	const noFile = saslFileVariable + "="
	for _, test := range []struct {
		host host
		line string
		want Login
	}{
		{testHost("MEMCACHED_PASSWORD=a b\n"), "", Login{User: "root", Password: "a b"}},
		{testHost(noFile, "MEMCACHED_USERNAME=app", "MEMCACHED_PASSWORD=pw"), "-S", Login{User: "app", Password: "pw"}},
		{testHost("MEMCACHED_PASSWORD=old", "MEMCACHED_PASSWORD_FILE=/pw"), "-B ascii", Login{User: "root", PasswordFile: "/pw"}},
		{testHost("MEMCACHED_USERNAME=app", "MEMCACHED_PASSWORD=pw"), "-Y users", Login{User: "app", Password: "pw"}},
		// A script has written the file from the variable, so root gets no login.
		{testHost("MEMCACHED_PASSWORD=pw"), "-S", Login{}},
	} {
		c := mustParse(t, test.host, test.line)
		if warnings := notices(c, true); c.Login != test.want || warnings != "" {
			t.Errorf("%s: got %+v and %q, want %+v", test.line, c.Login, warnings, test.want)
		}
	}
	wantError(t, testHost("MEMCACHED_PASSWORD=pw"), []string{"-U", "5"}, "MEMCACHED_PASSWORD")
	wantError(t, testHost(noFile, "MEMCACHED_USERNAME=app"), []string{"-S"}, "-S needs passwords")
	if warnings := notices(mustParse(t, testHost("MEMCACHED_USERNAME=app"), ""), true); !strings.Contains(warnings, "no login is required") {
		t.Errorf("a user with no password: %q", warnings)
	}
}
