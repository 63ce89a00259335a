//go:build linux

package e2e

import (
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func TestConnectionLimit(t *testing.T) {
	t.Parallel()
	const limit = 20
	s := start(t, "-c", "20")
	var admitted []*conn
	for range limit {
		c := s.dial()
		c.ping()
		admitted = append(admitted, c)
	}
	extra := s.dial()
	extra.receive("ERROR Too many open connections\r\n")
	extra.wantClosed()

	c := admitted[0]
	c.wantStat("", "rejected_connections", 1)
	admitted[1].hangUp()
	c.awaitStat("", "curr_connections", limit-1)
	s.dial().ping()
}

// limit lowers one of the running process's resource limits.
func (p *process) limit(resource int, value uint64) {
	p.t.Helper()
	must(p.t, unix.Prlimit(p.cmd.Process.Pid, resource, &unix.Rlimit{Cur: value, Max: value}, nil))
}

func (p *process) cpuTime() time.Duration {
	p.t.Helper()
	const userTicks, systemTicks, tick = 11, 12, 10 * time.Millisecond
	stat := p.proc("stat")
	fields := strings.Fields(stat[strings.LastIndexByte(stat, ')')+1:])
	return time.Duration(atoi(p.t, fields[userTicks])+atoi(p.t, fields[systemTicks])) * tick
}

func TestOutOfDescriptors(t *testing.T) {
	t.Parallel()
	s := start(t, "-t", "2")
	early, slow := s.dial(), s.dialSlow()
	big := early.storeBig()
	slow.ping()
	s.limit(unix.RLIMIT_NOFILE, 64)
	var crowd []*conn
	for range 150 {
		crowd = append(crowd, s.dial())
	}

	// Other load on the machine can only lower this figure.
	before := s.cpuTime()
	time.Sleep(time.Second)
	if spent := s.cpuTime() - before; spent > 250*time.Millisecond {
		t.Errorf("the server spent %s of CPU in a second with nothing to do", spent)
	}
	early.set("k", "v")

	// A reply that stalls must not need a descriptor that is not there.
	slow.send(multiGet("big", 24))
	slow.awaitReply()
	early.awaitStall()
	slow.receive(strings.Repeat(big, 24) + "END\r\n")
	slow.ping()

	for _, c := range crowd {
		c.hangUp()
	}
	eventually(t, "a new client is served", func() bool {
		c := s.dial()
		defer c.hangUp()
		_ = c.write("mn\r\n") // the reply tells
		line, _ := c.r.ReadString('\n')
		return line == "MN\r\n"
	})
}

func TestConnectionLimitBeyondTheDescriptorsIsReported(t *testing.T) {
	t.Parallel()
	const unreachable = "2147483647"
	s := start(t, "-c", unreachable)
	s.awaitLog("-c " + unreachable)
	wantBelow(t, "max_connections", s.dial().stat("", "max_connections"), atoi(t, unreachable))
}

func TestIdleConnectionsGiveTheirBuffersBack(t *testing.T) {
	t.Parallel()
	const clients = 300
	s := start(t, "-t", "2")
	bystander := s.dial()
	value := valueOf("k", 4000)
	upload, reply := valueOf("upload", 100_000), strings.Repeat(hit("k", value), 100)+"END\r\n"
	bystander.set("k", value)
	bystander.set("upload", upload)
	before := s.residentBytes()
	for range clients {
		c := s.dial()
		c.set("upload", upload)
		c.send(multiGet("k", 100))
		c.receive(reply)
	}
	bystander.awaitNothingHeld()
	bystander.wantStat("", "curr_connections", clients+1)
	wantBelow(t, "the growth of resident memory", s.residentBytes()-before, 16<<20)
}
