//go:build system && unix

package deploy

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/raymond/raymond/internal/testport"
)

// A controlPlane is a real API server, controller manager and scheduler. It has
// no kubelet, so no pod runs unless a test plays one.
type controlPlane struct {
	dir, url, token string
	client          *http.Client
}

func startControlPlane(t *testing.T) *controlPlane {
	addrs := testport.Addrs(t, 3)
	c := &controlPlane{dir: t.TempDir(), url: "https://" + addrs[0], token: rand.Text()}
	etcd, peers := "http://"+addrs[1], "http://"+addrs[2]
	serve(t, "etcd", "--data-dir", filepath.Join(c.dir, "etcd"), "--unsafe-no-fsync",
		"--listen-client-urls", etcd, "--advertise-client-urls", etcd,
		"--listen-peer-urls", peers, "--initial-advertise-peer-urls", peers, "--initial-cluster", "default="+peers)
	awaitOK(t, etcd+"/health")

	key, err := rsa.GenerateKey(rand.Reader, 2048)
	must(t, err)
	keyFile := write(t, c.dir, "key", string(pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(key)})))
	host, port, _ := net.SplitHostPort(addrs[0])
	serve(t, "kube-apiserver", "--etcd-servers", etcd, "--cert-dir", c.dir,
		"--bind-address", host, "--secure-port", port, "--advertise-address", host, "--endpoint-reconciler-type", "none",
		"--service-cluster-ip-range", "192.0.2.0/24", "--token-auth-file", write(t, c.dir, "tokens", c.token+",test,test,system:masters\n"),
		"--service-account-key-file", keyFile, "--service-account-signing-key-file", keyFile, "--service-account-issuer", c.url,
		"--disable-admission-plugins", "TaintNodesByCondition") // nothing would lift a new node's taint
	await(t, "the API server", func() bool {
		certificates, _ := os.ReadFile(filepath.Join(c.dir, "apiserver.crt")) // it may not be written yet
		roots := x509.NewCertPool()
		roots.AppendCertsFromPEM(certificates)
		c.client = &http.Client{Timeout: patience, Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}}}
		defer c.client.CloseIdleConnections()
		return c.call(http.MethodGet, "/readyz", "", nil) == nil
	})

	common := []string{"--kubeconfig", c.kubeconfig(t, "default"), "--leader-elect=false", "--secure-port=0", "--kube-api-qps=500", "--kube-api-burst=500"}
	serve(t, append([]string{"kube-scheduler"}, common...)...)
	serve(t, append([]string{"kube-controller-manager", "--controllers=statefulset,deployment,replicaset,disruption,persistentvolume-binder"}, common...)...)
	return c
}

// kubeconfig returns a file with which programs work in a namespace.
func (c *controlPlane) kubeconfig(t *testing.T, namespace string) string {
	return write(t, c.dir, namespace+".kubeconfig", fmt.Sprintf(`
clusters: [{name: test, cluster: {server: %q, certificate-authority: apiserver.crt}}]
users: [{name: test, user: {token: %q}}]
contexts: [{name: test, context: {cluster: test, user: test, namespace: %q}}]
current-context: test
`, c.url, c.token, namespace))
}

// call makes one request, and decodes the answer into result unless that is nil.
// The body is YAML, except that a patch is JSON.
func (c *controlPlane) call(method, path, body string, result any) error {
	request, err := http.NewRequest(method, c.url+path, strings.NewReader(body))
	if err != nil {
		return err
	}
	request.Header.Set("Authorization", "Bearer "+c.token)
	request.Header.Set("Content-Type", "application/yaml")
	if method == http.MethodPatch {
		request.Header.Set("Content-Type", "application/strategic-merge-patch+json")
	}
	response, err := c.client.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	switch {
	case err != nil:
		return err
	case response.StatusCode >= http.StatusMultipleChoices:
		return fmt.Errorf("%s %s: %s", method, path, answer)
	case result != nil:
		return json.Unmarshal(answer, result)
	}
	return nil
}

// addNode registers a machine. An empty zone is none.
func (c *controlPlane) addNode(t *testing.T, name, zone string, processors int) {
	labels := "kubernetes.io/hostname: " + name
	if zone != "" {
		labels += ", topology.kubernetes.io/zone: " + zone
	}
	must(t, c.call(http.MethodPost, "/api/v1/nodes", fmt.Sprintf(`
metadata: {name: %s, labels: {%s}}
status: {capacity: {cpu: %d, memory: %[3]dGi, pods: 500}}
`, name, labels, processors), nil))
}

// A namespace has the restricted pod security policy.
type namespace struct {
	*controlPlane
	name   string
	path   string // of its objects in the core API
	config string // its kubeconfig
}

// addNamespace also makes a volume for each of five pods of a StatefulSet.
func (c *controlPlane) addNamespace(t *testing.T, name, set string) *namespace {
	n := &namespace{c, name, "/api/v1/namespaces/" + name, c.kubeconfig(t, name)}
	must(t, c.call(http.MethodPost, "/api/v1/namespaces", fmt.Sprintf(`
metadata:
  name: %s
  labels: {pod-security.kubernetes.io/enforce: restricted, pod-security.kubernetes.io/warn: restricted}
`, name), nil))
	must(t, c.call(http.MethodPost, n.path+"/serviceaccounts", "metadata: {name: default}", nil))
	for i := range mostMembers {
		must(t, c.call(http.MethodPost, "/api/v1/persistentvolumes", fmt.Sprintf(`
metadata: {name: %[1]s-%[3]d}
spec:
  claimRef: {namespace: %[1]s, name: state-%[2]s-%[3]d}
  accessModes: [ReadWriteOnce]
  capacity: {storage: 1Gi}
  hostPath: {path: /unused}
`, name, set, i), nil))
	}
	return n
}

func (n *namespace) kubectl(t *testing.T, args ...string) (string, int) {
	return run(t, append([]string{"kubectl", "--kubeconfig", n.config, "--cache-dir", n.dir}, args...)...)
}

// apply gives a manifest to kubectl, which fails on an unknown field or a warning.
func (n *namespace) apply(t *testing.T, manifest string, flags ...string) (string, int) {
	file := write(t, t.TempDir(), "manifest.yaml", manifest)
	return n.kubectl(t, append([]string{"apply", "--validate=strict", "--warnings-as-errors", "-f", file}, flags...)...)
}

// pods lists those with the label app, or all if that is empty.
func (n *namespace) pods(app string) ([]pod, error) {
	path := n.path + "/pods"
	if app != "" {
		path += "?labelSelector=app%3D" + app
	}
	var list struct{ Items []pod }
	err := n.call(http.MethodGet, path, "", &list)
	return list.Items, err
}

// A pod has what these tests read of one.
type pod struct {
	Metadata struct{ Name, UID, DeletionTimestamp string }
	Spec     struct {
		NodeName, Hostname, Subdomain string
		InitContainers, Containers    []container
		Volumes                       []volume
	}
}

type container struct {
	Name, Image string
	Command     []string
	Env         []struct {
		Name, Value string
		ValueFrom   struct {
			FieldRef     struct{ FieldPath string }
			SecretKeyRef struct{ Name, Key string }
		}
	}
	VolumeMounts   []struct{ Name, MountPath string }
	Resources      struct{ Requests struct{ CPU, Memory string } }
	ReadinessProbe struct {
		HTTPGet struct {
			Path string
			Port int
		}
	}
}

type volume struct {
	Name                  string
	ConfigMap             struct{ Name string }
	PersistentVolumeClaim struct{ ClaimName string }
}

func (p pod) containers() []container {
	return append(append([]container(nil), p.Spec.InitContainers...), p.Spec.Containers...)
}
