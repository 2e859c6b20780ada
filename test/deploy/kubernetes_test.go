//go:build system

package deploy

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/internal/testport"
)

// startAPIServer returns a kubectl for a new API server. No pod can run on it.
func startAPIServer(t *testing.T) (kubectl func(args ...string) (string, int)) {
	dir, addrs, token := t.TempDir(), testport.Addrs(t, 3), rand.Text()
	etcd, peers := "http://"+addrs[0], "http://"+addrs[1]
	serve(t, "etcd", "--data-dir", filepath.Join(dir, "etcd"), "--unsafe-no-fsync",
		"--listen-client-urls", etcd, "--advertise-client-urls", etcd,
		"--listen-peer-urls", peers, "--initial-advertise-peer-urls", peers, "--initial-cluster", "default="+peers)
	awaitOK(t, etcd+"/health")

	key, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		t.Fatal(err)
	}
	keyFile := write(t, dir, "key", string(pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(key)})))
	host, port, _ := net.SplitHostPort(addrs[2])
	serve(t, "kube-apiserver", "--etcd-servers", etcd, "--cert-dir", dir,
		"--bind-address", host, "--secure-port", port, "--advertise-address", host, "--endpoint-reconciler-type", "none",
		"--service-cluster-ip-range", "192.0.2.0/24", "--token-auth-file", write(t, dir, "tokens", token+",test,test,system:masters\n"),
		"--service-account-key-file", keyFile, "--service-account-signing-key-file", keyFile, "--service-account-issuer", "https://"+addrs[2])

	config := write(t, dir, "kubeconfig", "")
	kubectl = func(args ...string) (string, int) {
		return run(t, append([]string{
			"kubectl", "--kubeconfig", config, "--cache-dir", dir, "--server", "https://" + addrs[2],
			"--certificate-authority", filepath.Join(dir, "apiserver.crt"), "--token", token,
		}, args...)...)
	}
	// Pods need this account, and no controller runs to make it.
	await(t, "the API server", func() bool {
		_, status := kubectl("create", "serviceaccount", "default")
		return status == 0
	})
	return kubectl
}

// An object has what these tests read of any kind in the manifest.
type object struct {
	Kind     string
	Metadata struct{ Name string }
	Data     map[string]string
	Spec     struct {
		Replicas    int
		ServiceName string `yaml:"serviceName"`
		Template    struct{ Spec yaml.Node }
	}
}

func objectsOf(t *testing.T, manifest string) map[string]object {
	objects := map[string]object{}
	for decoder := yaml.NewDecoder(strings.NewReader(manifest)); ; {
		var next object
		if err := decoder.Decode(&next); errors.Is(err, io.EOF) {
			return objects
		} else if err != nil {
			t.Fatal(err)
		}
		objects[next.Kind] = next
	}
}

// podsOf returns a pod for each template, since pods get checks that templates do not.
func podsOf(t *testing.T, manifest string) (pods string) {
	for kind, object := range objectsOf(t, manifest) {
		var spec map[string]any
		if object.Spec.Template.Spec.IsZero() {
			continue
		} else if err := object.Spec.Template.Spec.Decode(&spec); err != nil {
			t.Fatal(err)
		}
		if volumes, _ := spec["volumes"].([]any); kind == "StatefulSet" {
			spec["volumes"] = append(volumes, map[string]any{"name": "state", "persistentVolumeClaim": map[string]any{"claimName": "state-0"}})
		}
		pod, err := yaml.Marshal(map[string]any{"apiVersion": "v1", "kind": "Pod", "metadata": map[string]any{"name": strings.ToLower(kind)}, "spec": spec})
		if err != nil {
			t.Fatal(err)
		}
		pods += "---\n" + string(pod)
	}
	return pods
}

func TestKubernetesAcceptsTheManifests(t *testing.T) {
	kubectl := startAPIServer(t)
	dryRun := func(manifest string) (string, int) {
		file := write(t, t.TempDir(), "manifest.yaml", manifest+podsOf(t, manifest))
		return kubectl("apply", "--dry-run=server", "--validate=strict", "--warnings-as-errors", "-f", file)
	}
	for name, test := range map[string]struct {
		objects  int // with the pods
		mistakes map[string]string
	}{
		"kubernetes.yaml": {5, map[string]string{
			"shareProcessNamespace": "shareProcesses",
			"restartPolicy: Always": "", // only a sidecar among init containers may have probes
			"name: socket, empty":   "name: sockets, empty",
		}},
		"kubernetes-guests.yaml": {8, map[string]string{
			"maxReplicas: 100":        "maxReplicas: 1",
			"{labels: {app: worker}}": "{labels: {app: workers}}",
		}},
	} {
		manifest := sample(t, name)
		if output, status := dryRun(manifest); status != 0 || strings.Count(output, "created (server dry run)") != test.objects {
			t.Errorf("%s: %s", name, output)
		}
		for right, wrong := range test.mistakes {
			if _, status := dryRun(strings.Replace(manifest, right, wrong, 1)); status == 0 {
				t.Errorf("%s passed with %q in place of %q", name, wrong, right)
			}
		}
	}
}

type container struct {
	Command []string
	Env     []struct{ Name, Value string }
	Probe   struct {
		Get struct {
			Path string
			Port int
		} `yaml:"httpGet"`
	} `yaml:"readinessProbe"`
}

func firstContainer(t *testing.T, o object) container {
	var pod struct {
		Sidecars   []container `yaml:"initContainers"`
		Containers []container
	}
	if err := o.Spec.Template.Spec.Decode(&pod); err != nil || len(pod.Containers) == 0 {
		t.Fatalf("the %s has no containers: %v", o.Kind, err)
	}
	return append(pod.Sidecars, pod.Containers...)[0]
}

// commandLine runs args with the container's environment.
func (c container) commandLine(local *strings.Replacer, args ...string) []string {
	line := []string{"env"}
	for _, variable := range c.Env {
		if variable.Name == "RAYMOND_SECRETS" {
			variable.Value = "the secret of the manifest's test"
		}
		line = append(line, variable.Name+"="+local.Replace(variable.Value))
	}
	for _, arg := range args {
		line = append(line, local.Replace(arg))
	}
	return line
}

// startMembers runs the StatefulSet's agents until they are ready. Loopback ports,
// which it returns, stand in for the pods' names, and directories for their volumes.
func startMembers(t *testing.T, objects map[string]object) (peers []string) {
	dir, set := install(t), objects["StatefulSet"]
	t.Setenv("PATH", dir+":"+os.Getenv("PATH"))
	definition := objects["ConfigMap"].Data["cluster.yaml"]
	cluster, err := raymond.LoadCluster(write(t, dir, "cluster.yaml", definition))
	if err != nil || len(cluster.Members) != set.Spec.Replicas {
		t.Fatalf("%d members for %d replicas: %v", len(cluster.Members), set.Spec.Replicas, err)
	}
	addrs := testport.Addrs(t, 2*set.Spec.Replicas)
	peers, webs := addrs[:set.Spec.Replicas], addrs[set.Spec.Replicas:]
	for i, member := range cluster.Members {
		if want := fmt.Sprintf("%s-%d.%s:7946", set.Metadata.Name, i, set.Spec.ServiceName); member.Addr != want {
			t.Fatalf("%s has the address %s, and its pod %s", member.Name, member.Addr, want)
		}
		definition = strings.Replace(definition, member.Addr, peers[i], 1)
	}
	write(t, dir, "cluster.yaml", definition)
	agent := firstContainer(t, set)
	for i := range set.Spec.Replicas {
		name := fmt.Sprint(set.Metadata.Name, "-", i)
		serve(t, agent.commandLine(strings.NewReplacer(
			"$(POD)", name, "/etc/raymond", dir, "/run/raymond/", filepath.Join(dir, name), "/var/lib/raymond", filepath.Join(dir, name),
			"0.0.0.0:7946", peers[i], fmt.Sprint(":", agent.Probe.Get.Port), webs[i],
		), agent.Command...)...)
	}
	for _, web := range webs {
		awaitOK(t, "http://"+web+agent.Probe.Get.Path)
	}
	return peers
}

func TestTheSidecarRunsAsTheManifestSays(t *testing.T) {
	startMembers(t, objectsOf(t, sample(t, "kubernetes.yaml")))
}

func TestAWorkerLocksAsTheManifestSays(t *testing.T) {
	objects := objectsOf(t, sample(t, "kubernetes-guests.yaml"))
	service, worker := objects["Service"].Metadata.Name+":7946", firstContainer(t, objects["Deployment"])
	if worker.Env[0].Value != service {
		t.Fatalf("workers join %s, and the members are at %s", worker.Env[0].Value, service)
	}
	local := strings.NewReplacer(service, strings.Join(startMembers(t, objects), ","))
	output, status := run(t, worker.commandLine(local, "raymond", "lock", "-w", "60", "job", "raymond", "status", "job")...)
	if status != 0 || !strings.Contains(output, "cluster locks, guest") || !strings.Contains(output, "held by") {
		t.Errorf("the worker exited %d: %s", status, output)
	}
}
