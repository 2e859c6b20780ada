//go:build system && unix

package deploy

import (
	"errors"
	"io"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"
)

// mostMembers is the size to which the tests grow a StatefulSet.
const mostMembers = 5

// A kubernetesSample is a manifest, and the name of its StatefulSet.
type kubernetesSample struct{ file, app string }

func kubernetesSamples() []kubernetesSample {
	return []kubernetesSample{{"kubernetes-guests.yaml", "locks"}, {"kubernetes.yaml", "worker"}}
}

// The parts share a control plane, which is slow to start.
func TestKubernetes(t *testing.T) {
	c := startControlPlane(t)
	t.Run("admission", func(t *testing.T) { testAdmission(t, c) })
	t.Run("placement", func(t *testing.T) { testPlacement(t, c) })
	c.addNode(t, "machine", "", 64)
	for _, s := range kubernetesSamples() {
		t.Run("manual/"+s.app, func(t *testing.T) {
			t.Parallel()
			testTheManual(t, c, s)
		})
	}
}

// An object has what these tests read of any kind in the manifest.
type object struct {
	Kind     string
	Metadata struct{ Name string }
	Spec     struct {
		Template struct{ Spec yaml.Node }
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

func testAdmission(t *testing.T, c *controlPlane) {
	n := c.addNamespace(t, "admission", "none")
	dryRun := func(manifest string) (string, int) {
		return n.apply(t, manifest+podsOf(t, manifest), "--dry-run=server")
	}
	for name, test := range map[string]struct {
		objects  int // with the pods
		mistakes map[string]string
	}{
		"kubernetes.yaml": {5, map[string]string{
			"shareProcessNamespace": "shareProcesses",
			"restartPolicy: Always": "", // only a sidecar among init containers may have probes
			"name: socket, empty":   "name: sockets, empty",
			"runAsNonRoot: true, ":  "",
		}},
		"kubernetes-guests.yaml": {8, map[string]string{
			"maxReplicas: 100":        "maxReplicas: 1",
			"{labels: {app: worker}}": "{labels: {app: workers}}",
			"drop: [ALL]":             "",
		}},
	} {
		manifest := sample(t, name)
		output, status := dryRun(manifest)
		if status != 0 || strings.Count(output, "created (server dry run)") != test.objects {
			t.Errorf("%s: %s", name, output)
		}
		for right, wrong := range test.mistakes {
			_, status := dryRun(strings.Replace(manifest, right, wrong, 1))
			if status == 0 {
				t.Errorf("%s passed with %q in place of %q", name, wrong, right)
			}
		}
	}

	// The server fills in the settings of a rolling update, and refuses them beside OnDelete.
	for _, s := range kubernetesSamples() {
		n := c.addNamespace(t, "upgrade-"+s.app, "none")
		manifest := edit(t, sample(t, s.file), "replicas: 3", "replicas: 0")
		for _, version := range []string{edit(t, manifest, "  updateStrategy:", "  #"), manifest} {
			output, status := n.apply(t, version)
			if status != 0 {
				t.Errorf("%s cannot replace a StatefulSet that has rolling updates: %s", s.file, output)
			}
		}
	}
}

// edit replaces a part of a text, which must be there.
func edit(t *testing.T, text, part, replacement string) string {
	t.Helper()
	if !strings.Contains(text, part) {
		t.Fatalf("there is no %q to replace", part)
	}
	return strings.ReplaceAll(text, part, replacement)
}
