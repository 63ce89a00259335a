package watch

import (
	"bytes"
	"fmt"
	"regexp"
	"testing"
)

func TestAWatcherGetsOnlyItsTopics(t *testing.T) {
	var told Topic
	hub := Hub{Changed: func(topics Topic) { told = topics }}
	fetches, evictions := hub.Watch(Fetchers), hub.Watch(Evictions)
	hub.Publish(Fetchers, []byte("type=get"))
	start, more := fetches.Take(nil, 3)
	if line, after := fetches.Take(start, 1000); !more || after || !regexp.MustCompile(`^ts=\d+\.\d{6} gid=1 type=get\n$`).Match(line) {
		t.Errorf("the line is %q, with more %v and then %v", line, more, after)
	}
	if line, _ := evictions.Take(nil, 1000); len(line) != 0 {
		t.Errorf("the other watcher got %q", line)
	}
	if fetches.Close(); told != Evictions || hub.Topics() != Evictions {
		t.Errorf("the topics are %b, and %b were told", hub.Topics(), told)
	}
}

func TestASlowWatcherIsToldWhatItLost(t *testing.T) {
	const events = 1000
	var hub Hub
	w := hub.Watch(Fetchers)
	for range events {
		hub.Publish(Fetchers, bytes.Repeat([]byte("x"), 1000))
	}
	lines, _ := w.Take(nil, 2*backlog)
	sent := bytes.Count(lines, []byte("ts="))
	want := Counts{Watchers: 1, Written: events, Sent: uint64(sent), Skipped: uint64(events - sent)}
	if sent == events || hub.Counts() != want || !bytes.HasSuffix(lines, fmt.Appendf(nil, "\nskipped=%d\n", events-sent)) {
		t.Errorf("%d lines came, ending %q, and the counts are %+v", sent, lines[len(lines)-20:], hub.Counts())
	}
}

func TestWatchersAreLimited(t *testing.T) {
	var hub Hub
	var last *Watcher
	for range maxWatchers {
		last = hub.Watch(Fetchers)
	}
	if hub.Watch(Fetchers) != nil {
		t.Error("one too many was admitted")
	}
	if last.Close(); hub.Watch(Fetchers) == nil {
		t.Error("a free place was refused")
	}
}
