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
	"path/filepath"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/raymond/raymond"
)

// startAPIServer returns a kubectl for a new API server. No pod can run on it.
func startAPIServer(t *testing.T) (kubectl func(args ...string) (string, int)) {
	dir, addrs, token := t.TempDir(), freeAddrs(t, 3), rand.Text()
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
	Kind string
	Data map[string]string
	Spec struct {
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

// podOf returns the pod that the StatefulSet would make, which gets checks that
// a template does not.
func podOf(t *testing.T, manifest string) string {
	var spec map[string]any
	template := objectsOf(t, manifest)["StatefulSet"].Spec.Template.Spec
	if err := template.Decode(&spec); err != nil {
		t.Fatal(err)
	}
	volumes, _ := spec["volumes"].([]any)
	spec["volumes"] = append(volumes, map[string]any{"name": "state", "persistentVolumeClaim": map[string]any{"claimName": "state-worker-0"}})
	pod, err := yaml.Marshal(map[string]any{"apiVersion": "v1", "kind": "Pod", "metadata": map[string]any{"name": "worker-0"}, "spec": spec})
	if err != nil {
		t.Fatal(err)
	}
	return string(pod)
}

func TestKubernetesAcceptsTheManifest(t *testing.T) {
	kubectl, manifest := startAPIServer(t), sample(t, "kubernetes.yaml")
	dryRun := func(manifest string) (string, int) {
		file := write(t, t.TempDir(), "manifest.yaml", manifest+"---\n"+podOf(t, manifest))
		return kubectl("apply", "--dry-run=server", "--validate=strict", "--warnings-as-errors", "-f", file)
	}
	if output, status := dryRun(manifest); status != 0 || strings.Count(output, "created (server dry run)") != 5 {
		t.Error(output)
	}
	for right, wrong := range map[string]string{
		"shareProcessNamespace": "shareProcesses",
		"restartPolicy: Always": "", // only a sidecar among init containers may have probes
		"name: socket, empty":   "name: sockets, empty",
	} {
		if _, status := dryRun(strings.Replace(manifest, right, wrong, 1)); status == 0 {
			t.Errorf("the manifest passed with %q in place of %q", wrong, right)
		}
	}
}

func TestTheSidecarRunsAsTheManifestSays(t *testing.T) {
	dir, objects := install(t), objectsOf(t, sample(t, "kubernetes.yaml"))
	set := objects["StatefulSet"].Spec
	definition := objects["ConfigMap"].Data["cluster.yaml"]
	cluster, err := raymond.LoadCluster(write(t, dir, "cluster.yaml", definition))
	if err != nil || len(cluster.Members) != set.Replicas {
		t.Fatalf("%d members for %d replicas: %v", len(cluster.Members), set.Replicas, err)
	}
	var pod struct {
		Sidecars []struct {
			Command []string
			Probe   struct {
				Get struct {
					Path string
					Port int
				} `yaml:"httpGet"`
			} `yaml:"readinessProbe"`
		} `yaml:"initContainers"`
	}
	if err := set.Template.Spec.Decode(&pod); err != nil || len(pod.Sidecars) != 1 {
		t.Fatalf("%d sidecars: %v", len(pod.Sidecars), err)
	}
	sidecar := pod.Sidecars[0]

	// Loopback ports stand in for the pods' names, and directories for their volumes.
	addrs := freeAddrs(t, 2*set.Replicas)
	peers, webs := addrs[:set.Replicas], addrs[set.Replicas:]
	for i, member := range cluster.Members {
		if want := fmt.Sprintf("worker-%d.%s:7946", i, set.ServiceName); member.Addr != want {
			t.Fatalf("%s has the address %s, and its pod %s", member.Name, member.Addr, want)
		}
		definition = strings.Replace(definition, member.Addr, peers[i], 1)
	}
	write(t, dir, "cluster.yaml", definition)
	t.Setenv("RAYMOND_SECRETS", "the secret of the manifest's test")
	for i := range set.Replicas {
		name := fmt.Sprint("worker-", i)
		args := strings.NewReplacer(
			"$(POD)", name, "/etc/raymond", dir, "/run/raymond/", filepath.Join(dir, name), "/var/lib/raymond", filepath.Join(dir, name),
			"0.0.0.0:7946", peers[i], fmt.Sprint(":", sidecar.Probe.Get.Port), webs[i],
		).Replace(strings.Join(sidecar.Command, " "))
		serve(t, strings.Fields(dir+"/"+args)...)
	}
	for _, web := range webs {
		awaitOK(t, "http://"+web+sidecar.Probe.Get.Path)
	}
}
