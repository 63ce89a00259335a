//go:build linux

package e2e

import (
	"bufio"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
)

// operation is a command on one key.
type operation struct {
	verb, key, value string
	cas              string
}

// outcome is a reply: a line, or for a hit the value and its CAS.
type outcome struct{ line, value, cas string }

// register is the model of one key. Its cas is empty until a gets has seen it,
// and every token that a client holds is then an old one.
type register struct {
	present    bool
	value, cas string
}

func (r register) step(op operation, got outcome) (legal bool, next register) {
	stored := register{present: true, value: op.value}
	switch {
	case op.verb == "set":
		return got.line == "STORED", stored
	case !r.present:
		miss := map[string]string{"gets": "END", "append": "NOT_STORED"}[op.verb]
		return got.line == miss || miss == "" && got.line == "NOT_FOUND", r
	case op.verb == "gets":
		return got.line == "" && got.value == r.value && (r.cas == "" || r.cas == got.cas), register{true, r.value, got.cas}
	case op.verb == "delete":
		return got.line == "DELETED", register{}
	case op.verb == "append":
		return got.line == "STORED", register{present: true, value: r.value + op.value}
	case op.verb == "cas" && op.cas == r.cas:
		return got.line == "STORED", stored
	case op.verb == "cas":
		return got.line == "EXISTS", r
	}
	digits, _, _ := strings.Cut(r.value, " ")
	n, err := strconv.ParseUint(digits, 10, 64)
	if err != nil {
		return strings.HasPrefix(got.line, "CLIENT_ERROR"), r
	}
	delta, _ := strconv.ParseUint(op.value, 10, 64)
	if op.verb == "incr" {
		n += delta
	} else {
		n -= min(n, delta)
	}
	// As in memcached, a number that gets shorter is padded with spaces.
	return got.line == fmt.Sprint(n), register{present: true, value: fmt.Sprintf("%-*d", len(r.value), n)}
}

var registerModel = porcupine.Model{
	Init: func() any { return register{} },
	Step: func(state, input, output any) (bool, any) {
		return as[register](state).step(as[operation](input), as[outcome](output))
	},
}

func (op operation) wire() string {
	switch op.verb {
	case "gets", "delete":
		return fmt.Sprintf("%s %s\r\n", op.verb, op.key)
	case "incr", "decr":
		return fmt.Sprintf("%s %s %s\r\n", op.verb, op.key, op.value)
	case "cas":
		return fmt.Sprintf("cas %s 0 0 %d %s\r\n%s\r\n", op.key, len(op.value), op.cas, op.value)
	}
	return fmt.Sprintf("%s %s 0 0 %d\r\n%s\r\n", op.verb, op.key, len(op.value), op.value)
}

func readOutcome(r *bufio.Reader) (outcome, error) {
	line, err := r.ReadString('\n')
	words := strings.Fields(line)
	if len(words) != 5 || words[0] != "VALUE" {
		return outcome{line: strings.TrimSpace(line)}, err
	}
	value, _ := r.ReadString('\n') // an error shows on the next line too
	_, err = r.ReadString('\n')
	return outcome{value: strings.TrimSuffix(value, "\r\n"), cas: words[4]}, err
}

// perform runs random operations in short pipelines, with numbers in format as values, and returns their history.
func perform(c *conn, random *rand.Rand, keys []string, format string, epoch time.Time) ([]porcupine.Operation, error) {
	verbs := []string{"set", "set", "gets", "gets", "gets", "cas", "cas", "incr", "decr", "append", "delete"}
	tokens := map[string]string{}
	var history []porcupine.Operation
	for range 150 {
		var batch []operation
		var wire strings.Builder
		for _, k := range random.Perm(len(keys))[:1+random.IntN(len(keys))] {
			op := operation{verbs[random.IntN(len(verbs))], keys[k], fmt.Sprintf(format, random.IntN(10_000)), tokens[keys[k]]}
			if op.verb == "cas" && op.cas == "" {
				op.verb = "gets"
			}
			batch = append(batch, op)
			wire.WriteString(op.wire())
		}
		called := time.Since(epoch)
		if err := c.write(wire.String()); err != nil {
			return nil, err
		}
		for _, op := range batch {
			got, err := readOutcome(c.r)
			if err != nil {
				return nil, err
			}
			if got.cas != "" {
				tokens[op.key] = got.cas
			}
			history = append(history, porcupine.Operation{Input: op, Output: got, Call: int64(called), Return: int64(time.Since(epoch))})
		}
	}
	return history, nil
}

func TestLinearizableWhileTheIndexGrowsAndPagesMove(t *testing.T) {
	t.Parallel()
	s := start(t, "-m", "256", "-t", "3")
	admin := s.dial()
	clients := []*conn{s.dial(), s.dial(), s.dial(), s.dial(), s.dial()}
	admin.set("another-class", valueOf("", 3000))
	index := admin.stat("slabd", "index_bytes")

	const leastRounds, mostRounds, fillers = 12, 100, 20_000
	for round := 0; round < leastRounds || admin.stat("slabd", "index_bytes") < 4*index || admin.stat("", "slabs_moved") < 10; round++ {
		if round == mostRounds {
			t.Fatalf("the index went from %d to %d bytes, and %d pages moved",
				index, admin.stat("slabd", "index_bytes"), admin.stat("", "slabs_moved"))
		}
		// Keys of one length share their slab classes with the fillers.
		keys := []string{fmt.Sprintf("a%03d:00000", round), fmt.Sprintf("b%03d:00000", round), fmt.Sprintf("c%03d:00000", round)}
		epoch := time.Now()
		histories := make([][]porcupine.Operation, len(clients))
		var wg sync.WaitGroup
		for i, c := range clients {
			wg.Go(func() {
				var err error
				if histories[i], err = perform(c, rand.New(rand.NewPCG(uint64(round), uint64(i))), keys, "%d", epoch); err != nil {
					t.Error(err)
				}
			})
		}
		for part := range 4 {
			admin.fill(fmt.Sprintf("f%03d%d:", round, part), fillers/4, 4)
			classes := admin.classes()
			for i, class := range classes {
				admin.ask(fmt.Sprintf("slabs reassign %s %s", class, classes[(i+1)%len(classes)]))
			}
		}
		wg.Wait()
		for _, key := range keys {
			wantLinearizable(t, key, histories)
		}
	}
	admin.wantAll("f0000:", fillers/4, 4)
}

func wantLinearizable(t *testing.T, key string, histories [][]porcupine.Operation) {
	t.Helper()
	var onKey []porcupine.Operation
	for client, history := range histories {
		for _, op := range history {
			if as[operation](op.Input).key == key {
				op.ClientId = client
				onKey = append(onKey, op)
			}
		}
	}
	result, info := porcupine.CheckOperationsVerbose(registerModel, onKey, patience)
	if result != porcupine.Ok {
		page := t.ArtifactDir() + "/history.html"
		must(t, porcupine.VisualizePath(registerModel, info, page))
		t.Fatalf("the history of %s is %s; go test -artifacts keeps a picture of it, %s", key, result, page)
	}
}
