//go:build linux

package e2e

import (
	"errors"
	"fmt"
	"sync"
	"testing"

	"github.com/bradfitz/gomemcache/memcache"
)

func newGomemcache(t *testing.T, addr string) *memcache.Client {
	client := memcache.New(addr)
	client.Timeout = patience
	t.Cleanup(func() { _ = client.Close() })
	return client
}

func TestGomemcache(t *testing.T) {
	t.Parallel()
	client := newGomemcache(t, start(t).addr)
	item := func(key, value string) *memcache.Item {
		return &memcache.Item{Key: key, Value: []byte(value), Flags: 7}
	}
	wantErr := func(err, want error) {
		t.Helper()
		if !errors.Is(err, want) {
			t.Fatalf("got %v, want %v", err, want)
		}
	}

	must(t, client.Ping())
	wantErr(client.Replace(item("k", "b")), memcache.ErrNotStored)
	must(t, client.Add(item("k", "b")))
	wantErr(client.Add(item("k", "x")), memcache.ErrNotStored)
	must(t, client.Append(item("k", "c")))
	must(t, client.Prepend(item("k", "a")))
	got, err := client.Get("k")
	must(t, err)
	if string(got.Value) != "abc" || got.Flags != 7 {
		t.Fatalf("got %q with flags %d", got.Value, got.Flags)
	}
	must(t, client.Touch("k", 100))
	must(t, client.CompareAndSwap(got))
	wantErr(client.CompareAndSwap(got), memcache.ErrCASConflict)

	big := valueOf("big", 1000<<10)
	must(t, client.Set(item("big", big)))
	many, err := client.GetMulti([]string{"k", "absent", "big"})
	must(t, err)
	if len(many) != 2 || string(many["big"].Value) != big {
		t.Fatalf("a multi-get found %d items, or the wrong value", len(many))
	}

	must(t, client.Delete("k"))
	wantErr(client.Delete("k"), memcache.ErrCacheMiss)
	must(t, client.FlushAll())
	_, err = client.Get("big")
	wantErr(err, memcache.ErrCacheMiss)
}

func TestGomemcacheCountsFromManyGoroutines(t *testing.T) {
	t.Parallel()
	const workers, steps = 8, 200
	s := start(t, "-t", "4")
	client := newGomemcache(t, s.addr)
	client.MaxIdleConns = workers
	must(t, client.Set(&memcache.Item{Key: "n", Value: []byte("0")}))
	var wg sync.WaitGroup
	for range workers {
		wg.Go(func() {
			for range steps {
				if _, err := client.Increment("n", 1); err != nil {
					t.Error(err)
					return
				}
			}
		})
	}
	wg.Wait()
	s.dial().wantValue("n", fmt.Sprint(workers*steps))
}
