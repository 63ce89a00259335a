package process

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"slabd/benchmarks/internal/load"
)

// Container is a server under a memory limit, run by podman.
type Container struct {
	PID
	Port int
	// Control is an open connection, for stats and other commands.
	Control *load.Client

	id string
}

// StartContainer runs command with the folder root as its read-only root, with
// no capabilities, and returns once its plain port answers. podman ends it
// after lifetime, should this process die first.
func StartContainer(root string, port, limitMB int, lifetime time.Duration, command ...string) (*Container, error) {
	limit := strconv.Itoa(limitMB) + "m"
	id, err := podman(append([]string{
		"run", "--detach", "--network=host", "--read-only", "--cap-drop=all",
		"--memory=" + limit, "--memory-swap=" + limit, "--ulimit=nofile=20000:20000", "--ulimit=nproc=4096:4096",
		"--user=65534", fmt.Sprintf("--timeout=%.0f", lifetime.Seconds()),
		"--rootfs", root,
	}, command...)...)
	if err != nil {
		return nil, err
	}
	c := &Container{Port: port, id: id}
	if err := c.attach(); err != nil {
		return nil, errors.Join(err, c.Close())
	}
	return c, nil
}

func (c *Container) attach() error {
	text, err := podman("inspect", "--format={{.State.Pid}}", c.id)
	if err != nil {
		return err
	}
	pid, err := strconv.Atoi(text)
	if err != nil {
		return err
	}
	c.PID = PID(pid)
	if c.Control, err = await(c.Port, nil, c.running); err != nil {
		log, _ := exec.Command("podman", "logs", c.id).CombinedOutput() // only to explain err
		return fmt.Errorf("%w: %s", err, log)
	}
	return nil
}

func (c *Container) running() bool {
	_, err := c.RSS()
	return err == nil
}

// Charged returns the bytes that count against the container's limit, which
// include the kernel's own for it.
func (c *Container) Charged() (int, error) {
	groups, err := os.ReadFile(c.file("cgroup"))
	if err != nil {
		return 0, err
	}
	text, err := os.ReadFile(usageFile(string(groups)))
	if err != nil {
		return 0, err
	}
	return strconv.Atoi(strings.TrimSpace(string(text)))
}

// usageFile finds the memory counter from /proc/PID/cgroup: version 1's if it
// has the memory controller, or else version 2's.
func usageFile(groups string) string {
	const root = "/sys/fs/cgroup"
	file := ""
	for line := range strings.FieldsSeq(groups) {
		if _, path, ok := strings.Cut(line, ":memory:"); ok {
			return filepath.Join(root, "memory", path, "memory.usage_in_bytes")
		}
		if path, ok := strings.CutPrefix(line, "0::"); ok {
			file = filepath.Join(root, path, "memory.current")
		}
	}
	return file
}

// Close kills and removes the container.
func (c *Container) Close() error {
	if c.Control != nil {
		c.Control.Close()
	}
	_, err := podman("rm", "--force", "--time=0", c.id)
	return err
}

// podman uses runc because crun does not support hybrid cgroups.
func podman(args ...string) (string, error) {
	cmd := exec.Command("podman", append([]string{"--runtime=runc"}, args...)...)
	cmd.Dir = os.TempDir() // after an OOM kill, conmon leaves a file where it was started
	var complaint bytes.Buffer
	cmd.Stderr = &complaint
	output, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("podman %s: %w: %s", args[0], err, bytes.TrimSpace(complaint.Bytes()))
	}
	return strings.TrimSpace(string(output)), nil
}
