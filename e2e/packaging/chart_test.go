//go:build linux && interop

package packaging

import (
	"errors"
	"io"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"
)

const (
	withTLS            = "tls.enabled=true,tls.secretName=certificates"
	withClientTLS      = withTLS + ",tls.clientCertificates=true"
	withLogins         = "auth.enabled=true,auth.secretName=logins"
	withWarmRestart    = "warmRestart.enabled=true"
	withFlash          = "flash.enabled=true"
	withServiceMonitor = "serviceMonitor.enabled=true"
)

// object has the fields of every kind of Kubernetes object that the tests look at.
type object struct {
	Kind     string
	Metadata metadata
	Spec     struct {
		Selector    yaml.Node
		ClusterIP   string `yaml:"clusterIP"`
		ServiceName string `yaml:"serviceName"`
		JobLabel    string `yaml:"jobLabel"`
		Ports       []struct {
			Name       string
			TargetPort string `yaml:"targetPort"`
		}
		Endpoints []struct{ Port string }
		Template  struct {
			Metadata metadata
			Spec     podSpec
		}
		Claims []struct{ Metadata metadata } `yaml:"volumeClaimTemplates"`
	}
}

type metadata struct {
	Name   string
	Labels map[string]string
}

// helm runs a command on the chart, with values in the form of --set.
func helm(t *testing.T, command string, values ...string) (string, error) {
	t.Helper()
	if _, err := exec.LookPath("helm"); err != nil {
		t.Fatal("helm is missing: install conda-forge's kubernetes-helm, as .ci/run does")
	}
	args := append(strings.Fields(command), "../../deploy/chart", "--set=image.repository=localhost:5000/slabd")
	for _, v := range values {
		args = append(args, "--set="+v)
	}
	return try("helm", args...)
}

// render returns the chart's objects by kind.
func render(t *testing.T, values ...string) map[string]*object {
	t.Helper()
	text, err := helm(t, "template cache", values...)
	must(t, err)
	objects := map[string]*object{}
	for decoder := yaml.NewDecoder(strings.NewReader(text)); ; {
		o := new(object)
		err := decoder.Decode(o)
		if errors.Is(err, io.EOF) {
			return objects
		}
		must(t, err)
		objects[o.Kind] = o
	}
}

func wantSelects(t *testing.T, o *object, labels map[string]string) {
	t.Helper()
	var selector struct {
		Match  map[string]string `yaml:"matchLabels"`
		Direct map[string]string `yaml:",inline"` // a Service's form
	}
	must(t, o.Spec.Selector.Decode(&selector))
	if o.Kind == "Service" {
		selector.Match = selector.Direct
	}
	if selector.Match["app.kubernetes.io/instance"] != "cache" {
		t.Errorf("the %s selects other releases too: %v", o.Kind, selector.Match)
	}
	for name, want := range selector.Match {
		if labels[name] != want {
			t.Errorf("the %s selects %s=%s, which %v lacks", o.Kind, name, want, labels)
		}
	}
}

func TestChartLintsAndItsObjectsAgree(t *testing.T) {
	switches := []string{withTLS, withClientTLS, withLogins, withWarmRestart, withFlash, withServiceMonitor}
	for _, values := range append(switches, "replicas=1", strings.Join(switches, ",")) {
		_, err := helm(t, "lint --strict", values)
		must(t, err)
		objects := render(t, values)
		set, service := objects["StatefulSet"], objects["Service"]
		pod := &set.Spec.Template
		for _, o := range []*object{set, service, objects["PodDisruptionBudget"]} {
			wantSelects(t, o, pod.Metadata.Labels)
		}
		if service.Spec.ClusterIP != "None" || set.Spec.ServiceName != service.Metadata.Name {
			t.Errorf("%s: the pods have no headless Service", values)
		}
		var ports []string
		for _, p := range service.Spec.Ports {
			pod.Spec.Containers[0].port(t, p.TargetPort)
			ports = append(ports, p.Name)
		}

		monitor := objects["ServiceMonitor"]
		if (monitor != nil) != strings.Contains(values, withServiceMonitor) {
			t.Fatalf("%s: there is a ServiceMonitor: %t", values, monitor != nil)
		}
		if monitor != nil {
			wantSelects(t, monitor, service.Metadata.Labels)
			if !slices.Contains(ports, monitor.Spec.Endpoints[0].Port) || service.Metadata.Labels[monitor.Spec.JobLabel] != "slabd" {
				t.Errorf("the ServiceMonitor has the wrong port or job: %+v", monitor.Spec)
			}
		}
	}
}

func TestChartSizesFollowMemory(t *testing.T) {
	for _, test := range []struct {
		values, limit string
		grace         int
	}{
		{"memoryMiB=872", "1024Mi", 30},
		{"memoryMiB=7816,warmRestart.enabled=true,warmRestart.volumeSize=0.5T", "8192Mi", 30 + 157},
		{"memoryMiB=1048576,maxConnections=1000000", "1089012Mi", 30},
		{"memoryMiB=996,resources.limits.memory=1Gi", "1Gi", 30},
		{"memoryMiB=872,resources=null", "1024Mi", 30},
	} {
		pod := render(t, test.values)["StatefulSet"].Spec.Template.Spec
		r := pod.Containers[0].Resources
		if r.Limits.Memory != test.limit || r.Requests.Memory != test.limit || pod.Grace != test.grace {
			t.Errorf("%s: resources %+v and %d s to stop, want %s and %d s", test.values, r, pod.Grace, test.limit, test.grace)
		}
	}
}

func TestChartRefusesBadValues(t *testing.T) {
	for values, want := range map[string]string{
		"image.repository=":           "image.repository is not set",
		"image.repository=a/slabd:1":  "put that in image.tag",
		"memory=64":                   "'memory' not allowed",
		"tls.enable=true":             "'enable' not allowed",
		"memoryMiB=1Gi":               "/memoryMiB",
		"memoryMiB=1":                 "/memoryMiB",
		"replicas=-1":                 "/replicas",
		"maxUnavailable=0":            "/maxUnavailable",
		"auth.enabled=no":             "/auth/enabled",
		"tls.enabled=true":            "needs tls.secretName",
		"auth.enabled=true":           "needs auth.secretName",
		"auth.secretName=logins":      "set auth.enabled=true",
		"tls.clientCertificates=true": "needs tls.enabled",
		"fullnameOverride=1st":        "cannot name a Service",
		"extraArgs={-m,64}":           "set memoryMiB",
		"extraArgs={--port=1}":        "11211",
		"extraArgs={-I 2m -F}":        "several flags",

		"extraArgs={-o,ext_path=/x:1G}":                       "set flash.enabled",
		`podLabels.app\.kubernetes\.io/name=other`:            "the chart's own",
		"resources.limits.memory=1Gi":                         "give at least 1053Mi",
		"resources.limits.memory=2048m":                       "give a size such as",
		"resources.requests.memory=2Gi":                       "over the limit of 1181Mi",
		withWarmRestart + ",memoryMiB=4096":                   "give at least 5120Mi",
		withFlash + ",flash.volumeSize=100":                   "give a size such as",
		withFlash + ",flash.volumeSize=500Mi":                 "less than memory",
		withServiceMonitor + ",serviceMonitor.interval=often": "/serviceMonitor/interval",
	} {
		if _, err := helm(t, "template cache", values); err == nil {
			t.Errorf("%s is accepted", values)
		} else {
			_, printed, _ := strings.Cut(err.Error(), "\n") // after the command
			wantIn(t, printed, want)
		}
	}
}
