//go:build linux && interop

package e2e

import (
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/bradfitz/gomemcache/memcache"
)

const spreadKeys = 3000

// router reaches nodes in some way. It stores every key, or looks every key
// up, and returns for how many that worked.
type router func(t *testing.T, action string, nodes []*server) int

func throughClient(hashing string) router {
	return func(t *testing.T, action string, nodes []*server) int {
		t.Helper()
		args := []string{hashing, action, fmt.Sprint(spreadKeys)}
		for _, node := range nodes {
			args = append(args, node.addr)
		}
		return atoi(t, strings.TrimSpace(spawn(t, python(t, "hashing_client.py", args...)).output()))
	}
}

// startTwemproxy runs the configuration in deploy/, with this test's addresses.
func startTwemproxy(t *testing.T, nodes []*server) string {
	t.Helper()
	addr := reserveAddr(t)
	config := readFile(t, "../deploy/twemproxy.yml")
	replace := func(pattern, with string) {
		re := regexp.MustCompile(pattern)
		if !re.MatchString(config) {
			t.Fatalf("twemproxy.yml has nothing like %s", pattern)
		}
		config = re.ReplaceAllLiteralString(config, with)
	}
	var servers strings.Builder
	for i, node := range nodes {
		fmt.Fprintf(&servers, "    - %s:1 node%d\n", node.addr, i+1)
	}
	replace(`(    - \S+:1 node\d\n)+`, servers.String())
	replace(`listen: \S+`, "listen: "+addr)
	replace(`timeout: \d+`, fmt.Sprint("timeout: ", patience.Milliseconds()))

	path := writeFile(t, filepath.Join(tempDir(t), "twemproxy.yml"), config)
	spawn(t, program(t, "nutcracker", "nutcracker", "-c", path, "-o", "/dev/stderr", "-a", "127.0.0.1", "-s", portOf(reserveAddr(t))))
	eventually(t, "twemproxy listens", func() bool { return accepts(addr) })
	return addr
}

func throughTwemproxy(t *testing.T, action string, nodes []*server) (worked int) {
	t.Helper()
	client := newGomemcache(t, startTwemproxy(t, nodes))
	for i := range spreadKeys {
		key := keyOf("key", i)
		if action == "store" {
			must(t, client.Set(&memcache.Item{Key: key, Value: []byte(key)}))
			worked++
		} else if item, err := client.Get(key); err == nil && string(item.Value) == key {
			worked++
		}
	}
	return worked
}

func TestManyNodes(t *testing.T) {
	t.Parallel()
	for name, tc := range map[string]struct {
		route router
		moved float64
	}{
		"twemproxy":     {throughTwemproxy, 0.25},
		"ketama client": {throughClient("ketama"), 0.25},
		"modulo client": {throughClient("modulo"), 0.75},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			// A client's ring depends on the ports, which moves a share by 0.02 or so.
			wantShare := func(what string, keys int, want float64) {
				share := float64(keys) / spreadKeys
				t.Logf("%s: %.1f%%", what, 100*share)
				if share < want-0.13 || share > want+0.13 {
					t.Errorf("%s: %.2f of the keys, want about %.2f", what, share, want)
				}
			}
			var nodes []*server
			for range 4 {
				// A reserved port stays this test's after its node is killed.
				nodes = append(nodes, start(t, "-t", "1", "-p", portOf(reserveAddr(t))))
			}
			three := nodes[:3]
			if stored, found := tc.route(t, "store", three), tc.route(t, "count", three); stored != spreadKeys || found != spreadKeys {
				t.Fatalf("stored %d and found %d of %d keys", stored, found, spreadKeys)
			}
			for _, node := range three {
				wantShare("held by a node", node.dial().stat("", "curr_items"), 1.0/3)
			}

			wantShare("moved by a fourth node", spreadKeys-tc.route(t, "count", nodes), tc.moved)

			share := nodes[1].dial().stat("", "curr_items")
			nodes[1].kill()
			if lost := spreadKeys - tc.route(t, "count", three); lost != share {
				t.Errorf("a killed node cost %d keys, and held %d", lost, share)
			}
		})
	}
}

func TestTwemproxySplitsMultiGets(t *testing.T) {
	t.Parallel()
	spawn(t, program(t, "nutcracker", "nutcracker", "-t", "-c", "../deploy/twemproxy.yml", "-o", "/dev/stderr")).output()
	c := dial(t, "tcp", startTwemproxy(t, []*server{start(t), start(t), start(t)}))
	for i := range 100 {
		c.set(keyOf("k", i), valueOf(keyOf("k", i), 50_000))
	}
	c.wantAll("k", 100, 50_000)
}
