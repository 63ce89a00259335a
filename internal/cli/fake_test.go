package cli

import (
	"bufio"
	"encoding/base64"
	"fmt"
	"io"
	"maps"
	"net"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
)

type fakeItem struct {
	value      string
	flags      uint32
	ttl        int64 // as it was sent
	stale, won bool
}

// fake is as much of a cache server as the subcommands use. Its clock stands still.
type fake struct {
	isSlabd   bool
	login     string   // "user password"
	maxValue  int      // 0 for no limit
	refusals  []string // answers to the first requests for a listing
	ghosts    []string // keys that are listed but not held
	hangUpAt  string   // a key
	neverMeta bool

	mu    sync.Mutex
	items map[string]fakeItem
}

func (f *fake) start(t *testing.T) string {
	t.Helper()
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	if f.items == nil {
		f.items = map[string]fakeItem{}
	}
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go f.serve(conn)
		}
	}()
	return listener.Addr().String()
}

func (f *fake) held() map[string]fakeItem {
	f.mu.Lock()
	defer f.mu.Unlock()
	return maps.Clone(f.items)
}

func (f *fake) serve(conn net.Conn) {
	defer func() { _ = conn.Close() }()
	in, admitted := bufio.NewReader(conn), f.login == ""
	out := bufio.NewWriter(conn)
	for {
		if in.Buffered() == 0 { // like memcached, hold replies while a command is incomplete
			_ = out.Flush()
		}
		line, err := in.ReadString('\n')
		if err != nil {
			return
		}
		words := strings.Split(strings.TrimRight(line, " \r\n"), " ")
		var body []byte
		if at := map[string]int{"ms": 2, "set": 4}[words[0]]; at > 0 {
			size, _ := strconv.Atoi(words[at])
			body = make([]byte, size+2)
			if _, err := io.ReadFull(in, body); err != nil {
				return
			}
			body = body[:size]
		}
		reply := "CLIENT_ERROR unauthenticated"
		if admitted {
			reply = f.answer(words, string(body))
		} else if admitted = string(body) == f.login; admitted {
			reply = "STORED"
		}
		if reply == "" {
			_ = out.Flush()
			return
		}
		_, _ = out.WriteString(reply + "\r\n")
	}
}

func (f *fake) answer(words []string, body string) string {
	f.mu.Lock()
	defer f.mu.Unlock()
	switch command := strings.Join(words, " "); {
	case command == "version":
		return "VERSION 1.6.45"
	case command == "stats":
		return fmt.Sprintf("STAT version 1.6.45\r\nSTAT curr_items %d\r\nEND", len(f.items))
	case command == "stats slabd" && f.isSlabd:
		return "STAT version 1.0\r\nEND"
	case words[0] == "lru_crawler":
		return f.list()
	case words[0][0] == 'm' && !f.neverMeta:
		return f.meta(words, body)
	}
	return "ERROR"
}

func (f *fake) list() (reply string) {
	if len(f.refusals) > 0 {
		reply, f.refusals = f.refusals[0], f.refusals[1:]
		return reply
	}
	var b strings.Builder
	for _, key := range append(slices.Sorted(maps.Keys(f.items)), f.ghosts...) {
		b.WriteString("key=" + url.PathEscape(key) + " exp=-1\n")
	}
	return "OK\r\n" + b.String() + "END"
}

func (f *fake) meta(words []string, body string) string {
	key, tokens := words[1], map[byte]int64{}
	for _, word := range words[2:] {
		tokens[word[0]], _ = strconv.ParseInt(word[1:], 10, 64)
	}
	if _, encoded := tokens['b']; encoded {
		decoded, _ := base64.StdEncoding.DecodeString(key)
		key = string(decoded)
	}
	item, found := f.items[key]
	switch {
	case key == f.hangUpAt:
		return ""
	case len(words[1]) > 250:
		return "CLIENT_ERROR bad command line format"
	case words[0] == "ms" && f.maxValue > 0 && len(body) > f.maxValue:
		return "SERVER_ERROR object too large for cache"
	case words[0] == "ms":
		f.items[key] = fakeItem{value: body, flags: uint32(tokens['F']), ttl: tokens['T']}
		return "HD"
	case !found:
		return map[string]string{"mg": "EN", "md": "NF"}[words[0]]
	case words[0] == "md":
		item.stale, item.won = true, false
		f.items[key] = item
		return "HD"
	case !slices.Contains(words, "u"):
		return "CLIENT_ERROR this read would disturb the eviction order"
	}
	return f.peek(key, item)
}

func (f *fake) peek(key string, item fakeItem) string {
	ttl, marks := item.ttl, ""
	if ttl == 0 {
		ttl = -1
	}
	if item.won {
		marks = " Z"
	} else if item.stale {
		marks, item.won = " W", true
		f.items[key] = item
	}
	if item.stale {
		marks += " X"
	}
	return fmt.Sprintf("VA %d f%d t%d c7 h0%s\r\n%s", len(item.value), item.flags, ttl, marks, item.value)
}
