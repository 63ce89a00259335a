package auth

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"slabd/config"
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
		"--new:hunter2":                  "line 1 starts with a symbol",
		"/* new:hunter2 */":              "line 1 starts with a symbol",
		"<!-- new:hunter2 -->":           "line 1 starts with a symbol",
		"'new:hunter2":                   "line 1 has a quote",
		`"new":"hunter2"`:                "line 1 has a quote",
		`new:"hunter2"`:                  "line 1 has quotes round its password",
		"new:hunter2 # until May":        "or a comment after it",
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

func TestCommentsAndQuotes(t *testing.T) {
	p := load(t, "#a:pw\n;b:pw\n//c:pw\n-- d:pw\nREM e:pw\n\"#f:pw\"\n// no colon\n\"g:pw\" \r\n'h:pw'\n“i:pw”\n'j:\"p #w\"'\nk:p#w'\no'l:pw")
	for login, want := range map[string]bool{
		"a:pw": false, "#a:pw": false, ";b:pw": false, "//c:pw": false, "-- d:pw": false, "REM e:pw": false, "#f:pw": false,
		"g:pw": true, `"g:pw"`: false, "h:pw": true, "i:pw": true, `j:"p #w"`: true, "k:p#w'": true, "o'l:pw": true,
	} {
		if user, password, _ := strings.Cut(login, ":"); p.Verify([]byte(user), []byte(password)) != want {
			t.Errorf("%s: want %t", login, want)
		}
	}
}

func TestCommentingOutTheLastLoginEndsIt(t *testing.T) {
	p := load(t, "app:old")
	write(t, p.path, "#app:old")
	if err := p.Reload(); !errors.Is(err, ErrNoUsers) || p.Verify([]byte("app"), []byte("old")) {
		t.Errorf("the login still works, or the error is %v", err)
	}
	if _, err := Load(p.path); !errors.Is(err, ErrNoUsers) {
		t.Errorf("at start: %v", err)
	}
}

func TestAFollowedFileNeedsNoReload(t *testing.T) {
	p := load(t, "app:old")
	var reports []error
	p.Follow(func(err error) { reports = append(reports, err) })
	for _, content := range []string{"app:newer", "half a line"} {
		write(t, p.path, content)
		if p.Verify([]byte("app"), []byte("old")) || !p.Verify([]byte("app"), []byte("newer")) {
			t.Errorf("after %q, the wrong password is in force", content)
		}
	}
	if len(reports) != 2 || reports[0] != nil || reports[1] == nil {
		t.Errorf("reports: %v", reports)
	}
}

func TestASingleLoginBesideAFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "password")
	for _, login := range []config.Login{{User: "root", Password: "#p:w"}, {User: "root", PasswordFile: write(t, path, "\ufeff#p:w\r\n")}} {
		single, err := Single(login)
		if err != nil {
			t.Fatal(err)
		}
		verify := Any(nil, single, load(t, "app:pw"))
		if !verify([]byte("root"), []byte("#p:w")) || !verify([]byte("app"), []byte("pw")) || verify([]byte("root"), nil) {
			t.Errorf("%+v is misread", login)
		}
	}
	if _, err := Single(config.Login{User: "root", PasswordFile: write(t, path, "\n")}); err == nil {
		t.Error("an empty password was accepted")
	}
	if Any(nil, nil) != nil {
		t.Error("no passwords made a check")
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
