//go:build interop

package packaging

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const maxImageBytes = 15_000_000

func podman(args ...string) (string, error) {
	return try("podman", append([]string{"--runtime", "runc"}, args...)...)
}

func mustPodman(t *testing.T, args ...string) string {
	t.Helper()
	out, err := podman(args...)
	must(t, err)
	return out
}

// buildImage builds a target of the Dockerfile, or its default, and checks what holds for all.
func buildImage(t *testing.T, arch, target string) string {
	t.Helper()
	image := run(t, "../../deploy/build-image.sh", fmt.Sprintf("localhost/slabd-test:%d-%s%s", os.Getpid(), arch, target),
		"--platform", "linux/"+arch, "--build-arg", "VERSION="+testVersion, "--target="+target)
	t.Cleanup(func() { mustPodman(t, "rmi", image) })

	wantIn(t, mustPodman(t, "inspect", "--format", "{{.Architecture}} {{.Config.User}}", image), arch+" 11211:11211")
	wantIn(t, mustPodman(t, "inspect", "--format", "{{.Labels}}", image),
		"org.opencontainers.image.title:slabd", "org.opencontainers.image.version:"+testVersion)
	size, err := strconv.Atoi(mustPodman(t, "inspect", "--format", "{{.Size}}", image))
	if err != nil || target == "" && size >= maxImageBytes {
		t.Errorf("the image has %d bytes (%v), want under %d", size, err, maxImageBytes)
	}
	root := mustPodman(t, "image", "mount", image)
	defer mustPodman(t, "image", "unmount", image)
	wantStatic(t, filepath.Join(root, "usr/local/bin/slabd"), arch)
	wantNotices(t, filepath.Join(root, "usr/share/doc/slabd/THIRD-PARTY-NOTICES"))
	if _, err := os.Lstat(filepath.Join(root, "bin/sh")); (err == nil) != (target == "shell") {
		t.Errorf("the target %q has a shell: %t", target, err == nil)
	}
	return image
}

// start runs the image with a read-only root and no capabilities.
func start(t *testing.T, image, options string, args ...string) (container string) {
	t.Helper()
	const lockedDown = "create --pull=never --read-only --read-only-tmpfs=false --cap-drop all " +
		"--security-opt no-new-privileges --ulimit nofile=4096:4096 --ulimit nproc=4096:4096 "
	container = mustPodman(t, slices.Concat(strings.Fields(lockedDown+options), []string{image}, args)...)
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(logs(t, container))
		}
		mustPodman(t, "rm", "--force", container)
	})
	mustPodman(t, "start", container)
	return container
}

// serve starts the image on a free loopback port of the host.
func serve(t *testing.T, image, options string, args ...string) (container, port string) {
	t.Helper()
	port = freePort(t)
	return start(t, image, "--network host "+options, append(args, "-l", "127.0.0.1", "-p", port)...), port
}

func logs(t *testing.T, container string) string {
	t.Helper()
	return run(t, "sh", "-c", `podman --runtime runc logs "$0" 2>&1`, container)
}

func wantHealthy(t *testing.T, container string) {
	t.Helper()
	eventually(t, func() error {
		_, err := podman("healthcheck", "run", container)
		return err
	})
}

func stop(t *testing.T, container string) {
	t.Helper()
	mustPodman(t, "stop", container)
	if status := mustPodman(t, "inspect", "--format", "{{.State.ExitCode}}", container); status != "0" {
		t.Errorf("exit status %s after SIGTERM", status)
	}
}

func TestImage(t *testing.T) {
	image := buildImage(t, runtime.GOARCH, "")

	t.Run("is healthy with no arguments", func(t *testing.T) {
		container := start(t, image, "--network none")
		wantHealthy(t, container)
		wantIn(t, mustPodman(t, "top", container, "huser"), "11211")
		stop(t, container)
	})
	t.Run("follows the cgroup's limits", func(t *testing.T) {
		container, port := serve(t, image, "--memory 256m --cpus 1")
		wantServing(t, port)
		wantIn(t, ask(t, port, "stats settings\r\n"), fmt.Sprintf("maxbytes %d\r", 136<<20), "num_threads 1\r")
		wantHealthy(t, container)
	})
	t.Run("lowers an -m that cannot fit, and survives being overfilled", func(t *testing.T) {
		container, port := serve(t, image, "--memory 64m --memory-swap 64m", "-m", "1024")
		var stores strings.Builder
		value := strings.Repeat("v", 4000)
		for i := range 30_000 {
			fmt.Fprintf(&stores, "set key%d 0 0 %d noreply\r\n%s\r\n", i, len(value), value)
		}
		wantIn(t, ask(t, port, stores.String()+"get key29999\r\n"), value)
		wantIn(t, logs(t, container), "-m 1024 does not fit", "limit of 64 MiB", "using -m 16")
		stop(t, container)
	})
	t.Run("takes the official image's arguments", func(t *testing.T) {
		for _, test := range []struct {
			options string
			args    []string
		}{
			{"", []string{"memcached", "-m", "10"}},
			{"--entrypoint memcached", []string{"-m", "10"}},
			{"", []string{"-m 10", "--extended=modern,track_sizes", "-I 1m", "-c 16384", "-v", "-u 11211"}},
		} {
			container, port := serve(t, image, test.options, test.args...)
			wantIn(t, ask(t, port, "stats settings\r\n"), fmt.Sprintf("maxbytes %d\r", 10<<20))
			wantHealthy(t, container)
		}
	})
	t.Run("serves Loki with persistence", func(t *testing.T) { testLokiWithPersistence(t, image) })
	t.Run("keeps the cache in a volume", func(t *testing.T) {
		volume := mustPodman(t, "volume", "create")
		t.Cleanup(func() { mustPodman(t, "volume", "rm", volume) })
		container, port := serve(t, image, "--volume "+volume+":/data", "-e", "/data/cache")
		wantServing(t, port)
		stop(t, container)
		_, port = serve(t, image, "--volume "+volume+":/data", "-e", "/data/cache")
		wantIn(t, ask(t, port, "get k\r\n"), "VALUE k 0 2\r\nhi\r\n")
	})
}

func TestImageCrossBuilds(t *testing.T) {
	for arch := range machines {
		if arch != runtime.GOARCH {
			buildImage(t, arch, "")
		}
	}
}
