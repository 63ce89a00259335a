//go:build linux && interop

package packaging

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

type podSpec struct {
	Grace    int `yaml:"terminationGracePeriodSeconds"`
	Security struct {
		User    int `yaml:"runAsUser"`
		Group   int `yaml:"runAsGroup"`
		FSGroup int `yaml:"fsGroup"`
	} `yaml:"securityContext"`
	Containers []containerSpec
	Volumes    []struct {
		Name   string
		Secret struct {
			Name string `yaml:"secretName"`
		}
	}
}

type containerSpec struct {
	Args  []string
	Env   []struct{ Name, Value string }
	Ports []struct {
		Name   string
		Number string `yaml:"containerPort"`
	}
	Resources struct{ Limits, Requests struct{ CPU, Memory string } }
	Security  struct {
		ReadOnly bool `yaml:"readOnlyRootFilesystem"`
	} `yaml:"securityContext"`
	Startup   probe `yaml:"startupProbe"`
	Readiness probe `yaml:"readinessProbe"`
	Liveness  probe `yaml:"livenessProbe"`
	Mounts    []struct {
		Name string
		Path string `yaml:"mountPath"`
	} `yaml:"volumeMounts"`
}

type probe struct {
	Exec struct{ Command []string }
	Get  struct{ Path, Port string } `yaml:"httpGet"`
}

func (c *containerSpec) port(t *testing.T, name string) string {
	t.Helper()
	for _, p := range c.Ports {
		if p.Name == name {
			return p.Number
		}
	}
	t.Fatalf("the container has no port %q", name)
	return ""
}

// pod runs the chart's container as a kubelet would. It has a network of its
// own, with only loopback, so that its arguments need no change.
type pod struct {
	t       *testing.T
	image   string
	spec    podSpec
	volumes map[string]string // their folders
	id, pid string
}

// newPod takes each Secret from the folder of that name in secrets.
func newPod(t *testing.T, image, secrets string, values ...string) *pod {
	t.Helper()
	set := render(t, values...)["StatefulSet"]
	p := &pod{t: t, image: image, spec: set.Spec.Template.Spec, volumes: map[string]string{}}
	for _, v := range p.spec.Volumes {
		p.volumes[v.Name] = filepath.Join(secrets, v.Secret.Name)
	}
	for _, claim := range set.Spec.Claims {
		dir := t.TempDir()
		must(t, os.Chown(dir, 0, p.spec.Security.FSGroup))
		must(t, os.Chmod(dir, 0o770))
		p.volumes[claim.Metadata.Name] = dir
	}
	p.start()
	return p
}

// start returns once every probe has passed.
func (p *pod) start() {
	t, c := p.t, &p.spec.Containers[0]
	t.Helper()
	if p.spec.Security.User == 0 || !c.Security.ReadOnly {
		t.Error("the container runs as root, or may write to its image")
	}
	options := fmt.Sprintf("--network none --user %d:%d --cpus %s --memory %s --memory-swap %[4]s --stop-timeout %d",
		p.spec.Security.User, p.spec.Security.Group, c.Resources.Limits.CPU, strings.TrimSuffix(c.Resources.Limits.Memory, "i"), p.spec.Grace)
	for _, e := range c.Env {
		options += " --env " + e.Name + "=" + e.Value
	}
	for _, m := range c.Mounts {
		options += " --volume " + p.volumes[m.Name] + ":" + m.Path
	}
	p.id = start(t, p.image, options, c.Args...)
	p.pid = mustPodman(t, "inspect", "--format", "{{.State.Pid}}", p.id)

	eventually(t, func() error { return p.probe(c.Startup) })
	must(t, p.probe(c.Readiness))
	must(t, p.probe(c.Liveness))
}

func (p *pod) probe(probe probe) error {
	if probe.Exec.Command != nil {
		_, err := podman(append([]string{"exec", p.id}, probe.Exec.Command...)...)
		return err
	}
	port := p.spec.Containers[0].port(p.t, probe.Get.Port)
	client := http.Client{Timeout: patience, Transport: &http.Transport{
		DisableKeepAlives: true,
		DialContext:       func(context.Context, string, string) (net.Conn, error) { return p.dial(port) },
	}}
	response, err := client.Get("http://pod" + probe.Get.Path)
	if err != nil {
		return err
	}
	if response.StatusCode != http.StatusOK {
		p.t.Errorf("%s: %s", probe.Get.Path, response.Status)
	}
	return response.Body.Close()
}

// dial connects from a thread that joins the pod's network. The thread stays
// locked, so it ends with its goroutine.
func (p *pod) dial(port string) (conn net.Conn, err error) {
	network, err := os.Open("/proc/" + p.pid + "/ns/net")
	if err != nil {
		return nil, err
	}
	defer func() { _ = network.Close() }()
	done := make(chan struct{})
	go func() {
		defer close(done)
		runtime.LockOSThread()
		if err = unix.Setns(int(network.Fd()), unix.CLONE_NEWNET); err == nil {
			conn, err = net.Dial("tcp4", "127.0.0.1:"+port)
		}
	}()
	<-done
	return conn, err
}

// ask returns what replies there are to commands, over TLS unless config is nil.
func (p *pod) ask(config *tls.Config, commands string) string {
	p.t.Helper()
	conn, err := p.dial(p.spec.Containers[0].port(p.t, "memcache"))
	must(p.t, err)
	defer func() { _ = conn.Close() }()
	must(p.t, conn.SetDeadline(time.Now().Add(patience)))
	if config != nil {
		conn = tls.Client(conn, config)
	}
	// A client that is turned away sees an error here or there. The replies tell.
	_, _ = io.WriteString(conn, commands+"quit\r\n")
	replies, _ := io.ReadAll(conn)
	return string(replies)
}

func (p *pod) wantTurnedAway(config *tls.Config, commands string) {
	p.t.Helper()
	if replies := p.ask(config, commands+"version\r\nmn\r\n"); strings.Contains(replies, "MN") {
		p.t.Errorf("a client was let in: %q", replies)
	}
}

// writeSecrets makes the two Secrets, and returns TLS clients without and with a certificate.
func writeSecrets(t *testing.T, dir string) (anonymous, certified *tls.Config) {
	t.Helper()
	run(t, "sh", "-ec", `cd "$0"; umask 022; mkdir logins certificates; echo app:secret >logins/users; cd certificates
		openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=pod -addext subjectAltName=DNS:pod -keyout tls.key -out tls.crt
		cp tls.crt ca.crt; chmod 644 tls.key`, dir)
	identity, err := tls.LoadX509KeyPair(dir+"/certificates/tls.crt", dir+"/certificates/tls.key")
	must(t, err)
	anonymous = &tls.Config{ServerName: "pod", RootCAs: x509.NewCertPool(), MinVersion: tls.VersionTLS12}
	anonymous.RootCAs.AddCert(identity.Leaf)
	certified = anonymous.Clone()
	certified.Certificates = []tls.Certificate{identity}
	return anonymous, certified
}

// stores overfills a cache of 16 MiB, with values that do not compress.
func stores() string {
	var b strings.Builder
	for i := range 4000 {
		var value strings.Builder
		for value.Len() < 8000 {
			value.WriteString(rand.Text())
		}
		fmt.Fprintf(&b, "set key%d 0 0 %d noreply\r\n%s\r\n", i, value.Len(), &value)
	}
	return b.String()
}

func TestChartsPodServes(t *testing.T) {
	const (
		small = "memoryMiB=16,flash.volumeSize=200Mi"
		login = "set auth 0 0 10\r\napp secret\r\n"
		store = "set k 0 0 2\r\nhi\r\n"
	)
	image, secrets := buildImage(t, runtime.GOARCH, ""), t.TempDir()
	anonymous, certified := writeSecrets(t, secrets)

	t.Run("by default", func(t *testing.T) {
		p := newPod(t, image, secrets)
		wantIn(t, p.ask(nil, store+"stats settings\r\n"), "STORED", "maxbytes "+strconv.Itoa(1024<<20)+"\r")
	})
	t.Run("with the least limit, and more flags", func(t *testing.T) {
		p := newPod(t, image, secrets, "memoryMiB=996,resources.limits.memory=1Gi,extraArgs={-I,4194304,-F}")
		wantIn(t, p.ask(nil, "stats settings\r\n"), "maxbytes "+strconv.Itoa(996<<20)+"\r", "item_size_max 4194304\r", "flush_enabled no")
	})
	t.Run("with TLS", func(t *testing.T) {
		p := newPod(t, image, secrets, withTLS)
		wantIn(t, p.ask(anonymous, store), "STORED")
		p.wantTurnedAway(nil, "")
	})
	t.Run("with logins", func(t *testing.T) {
		p := newPod(t, image, secrets, withLogins)
		wantIn(t, p.ask(nil, login+"mn\r\n"), "STORED\r\nMN")
		p.wantTurnedAway(nil, "")
		must(t, os.WriteFile(secrets+"/logins/users", []byte("app:secret\nnew:secret\n"), 0o644))
		wantIn(t, p.ask(nil, "set auth 0 0 10\r\nnew secret\r\nmn\r\n"), "STORED\r\nMN")
	})
	t.Run("with warm restart", func(t *testing.T) {
		p := newPod(t, image, secrets, withWarmRestart)
		p.ask(nil, store)
		stop(t, p.id)
		p.start()
		wantIn(t, p.ask(nil, "get k\r\n"), "\r\nhi\r\n")
	})
	t.Run("with flash", func(t *testing.T) {
		p := newPod(t, image, secrets, small, withFlash)
		written := regexp.MustCompile(`extstore_objects_written [1-9]`)
		eventually(t, func() error {
			if !written.MatchString(p.ask(nil, stores()+"stats\r\n")) {
				return errors.New("nothing went to flash")
			}
			return nil
		})
	})
	t.Run("with everything", func(t *testing.T) {
		p := newPod(t, image, secrets, small, withClientTLS, withLogins, withWarmRestart, withFlash)
		p.wantTurnedAway(anonymous, login)
		p.wantTurnedAway(certified, "")
		p.ask(certified, login+stores()+store)
		stop(t, p.id)
		p.start()
		wantIn(t, p.ask(certified, login+"get k\r\n"), "\r\nhi\r\n")
	})
}
