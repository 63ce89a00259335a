package reactor

import (
	"bytes"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rs/zerolog"
)

type sharedLog struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *sharedLog) Write(b []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(b)
}

func TestAPanicCostsOneConnection(t *testing.T) {
	var log sharedLog
	r := start(t, setup{Options: Options{Log: zerolog.New(&log)}})
	bystander := r.dial()
	for _, request := range []string{"panic\nmore\n", "work\npanic\nmore\n"} {
		if got := r.dial().ask(request, 0); got != "" {
			t.Errorf("after a panic, the connection got %q", got)
		}
		if got := bystander.ask("hello\n", 0) + bystander.ask("work\nagain\n", 0); got != "hello\nagain\n" {
			t.Errorf("a bystander got %q", got)
		}
	}
	log.mu.Lock()
	defer log.mu.Unlock()
	if text := log.text.String(); r.Stats().Panics != 2 || strings.Count(text, "echoSession).Serve") != 2 {
		t.Errorf("%d panics are counted, and the log is %s", r.Stats().Panics, text)
	}
}

func TestAPanicThatLeavesTheHandlerBrokenEndsTheProcess(t *testing.T) {
	const variable = "REACTOR_TEST_REQUEST"
	if request := os.Getenv(variable); request != "" {
		r := start(t, setup{handler: &echo{broken: true}, Options: Options{Log: zerolog.New(os.Stdout)}})
		r.dial().ask(request, 0)
		<-time.After(time.Minute) // for the end, which may come just after the connection's
		return
	}
	for _, request := range []string{"panic\n", "work\npanic\n"} {
		child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
		child.Env = append(os.Environ(), variable+"="+request)
		output, _ := child.CombinedOutput()
		if child.ProcessState.ExitCode() != 2 || !bytes.Contains(output, []byte(`"fatal":true`)) {
			t.Errorf("%v, with the output %s", child.ProcessState, output)
		}
	}
}
