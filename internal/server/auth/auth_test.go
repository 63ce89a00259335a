package auth

import (
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
)

func write(t *testing.T, path, content string) string {
	t.Helper()
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func load(t *testing.T, content string) *Passwords {
	t.Helper()
	p, err := Load(write(t, filepath.Join(t.TempDir(), "users"), content))
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestVerify(t *testing.T) {
	hostname, err := os.Hostname()
	if err != nil {
		t.Fatal(err)
	}
	p := load(t, "\ufeffapp:old\r\n\r\napp:n:e w\r\n#gone:pw\nops@example.org:pw\ncyrus@"+hostname+":pw")
	for _, test := range []struct {
		user, password string
		want           bool
	}{
		{"app", "old", true},
		{"app", "n:e w", true},
		{"app@client", "old", true},
		{"ops@example.org", "pw", true},
		{"ops@example.org@client", "pw", true},
		{"cyrus", "pw", true},
		{"app", "pw", false},
		{"app", "ol", false},
		{"app", "old\x00", false},
		{"appo", "ld", false},
		{"app:n", "e w", false},
		{"App", "old", false},
		{"ops", "pw", false},
		{"#gone", "pw", false},
		{"", "", false},
	} {
		if got := p.Verify([]byte(test.user), []byte(test.password)); got != test.want {
			t.Errorf("%+v: got %t", test, got)
		}
	}
}

func TestABadFileIsExplainedWithoutItsSecretsAndChangesNothing(t *testing.T) {
	p := load(t, "app:old")
	for content, want := range map[string]string{
		"new:hunter2\r\n\r\nhunter2\r\n": "line 3 has no colon",
		":hunter2":                       "line 1 has no user",
		"new:hunter2\nhunter2:":          "line 2 has no password",
		"new:hunter2\x00x":               "line 1 has a control character",
		"new:hunter2\xe4":                "line 1 is in an unknown encoding",
		"\n# hunter2\n":                  "no users",
	} {
		write(t, p.path, content)
		err := p.Reload()
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: got %v, want %q", content, err, want)
		}
		if !p.Verify([]byte("app"), []byte("old")) || p.Verify([]byte("new"), []byte("hunter2")) {
			t.Errorf("%q changed the passwords", content)
		}
	}
}

func TestReloadWhileClientsLogIn(t *testing.T) {
	p := load(t, "stays:pw\ngoes:pw")
	write(t, p.path, "comes:pw\nstays:pw")
	var clients sync.WaitGroup
	clients.Go(func() {
		for range 1000 {
			if !p.Verify([]byte("stays"), []byte("pw")) {
				t.Error("a user in both files was refused")
			}
		}
	})
	if err := p.Reload(); err != nil {
		t.Error(err)
	}
	clients.Wait()
	if p.Verify([]byte("goes"), []byte("pw")) || !p.Verify([]byte("comes"), []byte("pw")) {
		t.Error("the new file is not in force")
	}
}
