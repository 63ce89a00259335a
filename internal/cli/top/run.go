package top

import (
	"bytes"
	"context"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"golang.org/x/term"
)

const (
	// Switch to the alternate screen, hide the cursor and stop wrapping; and back.
	enterScreen = "\x1b[?1049h\x1b[?25l\x1b[?7l"
	leaveScreen = "\x1b[?7h\x1b[?25h\x1b[?1049l"

	home       = "\x1b[H"
	eraseLine  = "\x1b[2K"
	eraseBelow = "\x1b[J"
	bold       = "\x1b[1m"
	regular    = "\x1b[m"

	quitKeys = "qQ\x03\x04\x1c" // with Ctrl-C, Ctrl-D and Ctrl-\

	defaultWidth, defaultHeight = 80, 24
)

// Report writes the state of the server, with rates over one interval.
func Report(ctx context.Context, target Target, out io.Writer) error {
	p, v := poller{target: target}, view{name: target.Name}
	defer p.close()
	for i := range 2 {
		time.Sleep(time.Duration(i) * target.Interval)
		s, err := p.poll(ctx)
		if err != nil {
			return err
		}
		v.add(s)
	}
	_, err := io.WriteString(out, strings.Join(v.report(), "\n")+"\n")
	return err
}

// Watch keeps screen up to date until q is typed on keyboard, which may be nil,
// or a signal ends it. It fails if the server cannot be reached at first; a
// later loss is shown, and outlasted.
func Watch(ctx context.Context, target Target, keyboard, screen *os.File) error {
	p, v := &poller{target: target}, view{name: target.Name}
	first, err := p.poll(ctx)
	if err != nil {
		return err
	}
	v.add(first)

	ctx, quit := signal.NotifyContext(ctx, syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGQUIT)
	defer quit()
	results := make(chan result)
	go p.run(ctx, results)
	resized := make(chan os.Signal, 1)
	signal.Notify(resized, syscall.SIGWINCH)
	defer signal.Stop(resized)

	if keyboard != nil {
		state, err := term.MakeRaw(int(keyboard.Fd()))
		if err != nil {
			return err
		}
		defer func() { _ = term.Restore(int(keyboard.Fd()), state) }()
		go awaitQuitKey(keyboard, quit)
	}
	_, _ = screen.WriteString(enterScreen)
	defer func() { _, _ = screen.WriteString(leaveScreen) }()

	for {
		if err := draw(screen, &v); err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return nil
		case <-resized:
		case r := <-results:
			if v.failure = r.err; r.err == nil {
				v.add(r.sample)
			}
		}
	}
}

type result struct {
	sample sample
	err    error
}

// run polls apart from the drawing, so that a silent server cannot delay quitting.
func (p *poller) run(ctx context.Context, results chan<- result) {
	defer p.close()
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(p.target.Interval):
		}
		s, err := p.poll(ctx)
		select {
		case <-ctx.Done():
		case results <- result{s, err}:
		}
	}
}

func awaitQuitKey(keyboard io.Reader, quit func()) {
	defer quit()
	typed := make([]byte, 64)
	for {
		if n, err := keyboard.Read(typed); err != nil || bytes.ContainsAny(typed[:n], quitKeys) {
			return
		}
	}
}

// draw overwrites the last frame in one write, which avoids flicker.
func draw(screen *os.File, v *view) error {
	width, height, err := term.GetSize(int(screen.Fd()))
	if err != nil || width == 0 || height == 0 {
		width, height = defaultWidth, defaultHeight
	}
	frame := home
	lines := v.screen(width, height)
	for i, l := range lines {
		if l.heading {
			l.text = bold + l.text + regular
		}
		frame += eraseLine + l.text
		if i < height-1 {
			frame += "\r\n"
		}
	}
	if len(lines) < height {
		frame += eraseBelow
	}
	_, err = screen.WriteString(frame)
	return err
}
