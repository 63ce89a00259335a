package proto_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/rs/zerolog"

	"slabd/engine"
	"slabd/proto"
)

type discard struct{}

func (discard) Send([][]byte)        {}
func (discard) Receive([][]byte) int { return 0 }

// BenchmarkServe times one key of a request. The items fit the processor's
// caches, so that parsing and replying are not lost among its misses.
func BenchmarkServe(b *testing.B) {
	const keys, inputs = 2000, 256
	for _, shape := range []struct {
		name string
		key  func(n int) string
	}{
		{"fixed", func(n int) string { return fmt.Sprintf("key:%016d", n) }},
		{"varied", func(n int) string { return fmt.Sprint("memtier-", n*n*(n%3+1)) }},
	} {
		random := rand.New(rand.NewPCG(1, 2))
		anyKey := func() string { return shape.key(random.IntN(keys)) }
		set := func(key string) string { return fmt.Sprintf("set %s 0 0 100\r\n%100s\r\n", key, "") }
		for _, load := range []struct {
			name        string
			keys        int
			start, end  string
			withEachKey func(key string) string
		}{
			{"lone", 1, "", "", func(key string) string { return "get " + key + "\r\n" }},
			{"get", 32, "", "", func(key string) string { return "get " + key + "\r\n" }},
			{"set", 32, "", "", set},
			{"multiget", 100, "get", "\r\n", func(key string) string { return " " + key }},
			{"mg", 32, "", "", func(key string) string { return "mg " + key + " v f t\r\n" }},
		} {
			b.Run(shape.name+"/"+load.name, func(b *testing.B) {
				e, err := engine.New(engine.Options{Memory: 16 << 20})
				if err != nil {
					b.Fatal(err)
				}
				defer e.Close()
				service := proto.New(e, proto.Options{Log: zerolog.Nop()})
				lane, session := service.NewLane(), service.NewSession(proto.Auto, 1, nil)
				serve := func(in []byte) {
					for len(in) > 0 {
						used, _ := session.Serve(lane, in, 64<<10, discard{})
						in = in[used:]
					}
				}
				for n := range keys {
					serve([]byte(set(shape.key(n))))
				}
				var requests [inputs][]byte
				for i := range requests {
					in := []byte(load.start)
					for range load.keys {
						in = append(in, load.withEachKey(anyKey())...)
					}
					requests[i] = append(in, load.end...)
				}
				b.ResetTimer()
				for i := 0; i*load.keys < b.N; i++ {
					serve(requests[i%inputs])
				}
			})
		}
	}
}
