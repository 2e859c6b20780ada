//go:build system && unix

package deploy

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// An installation is a sample on which the manual's steps are followed.
type installation struct {
	*operator
	namespace *namespace
	kubelet   *kubelet
	app       string
	manifest  string // with three members
}

// testTheManual follows the manual's steps in order, while a guest holds a lock.
func testTheManual(t *testing.T, c *controlPlane, s kubernetesSample) {
	manifest, dir, n := sample(t, s.file), install(t), c.addNamespace(t, "manual-"+s.app, s.app)
	service := objectsOf(t, manifest)["Service"].Metadata.Name
	network := newNetwork(t, s.app, service)
	in := &installation{newOperator(t, n, s, network, dir), n, startKubelet(t, n, network, dir), s.app, manifest}

	in.install()
	holder := in.start("raymond lock --join " + network[service+peerPort] +
		` --secrets-file secrets kept -c 'echo holding; until test -e release || ! test -e secrets; do sleep 0.2; done'`)
	holder.awaitOutput("holding")
	for _, step := range []func(){in.rollOutWithAPodDown, in.grow, in.shrink, in.restartWithoutABudget} {
		step()
		in.lockInAWorker()
		if t.Failed() || holder.hasEnded() {
			t.Fatalf("after a step, the holder has printed: %s", holder.output())
		}
	}
	write(t, dir, "release", "")
	holder.finish()
}

func (in *installation) install() {
	t := in.t
	in.save(in.manifest)
	in.run(commands(t, "Secrets")[0] + commands(t, "Install")[1])
	in.wantVoters(3)
	for _, p := range in.pods("") {
		for _, c := range p.containers() {
			if requests := c.Resources.Requests; requests.CPU == "" || requests.Memory == "" {
				t.Errorf("%s in %s requests %+v", c.Name, p.Metadata.Name, requests)
			}
		}
	}
	in.lockInAWorker()
}

// The first pod is the one that is down, because a rolling update begins with the last.
func (in *installation) rollOutWithAPodDown() {
	t := in.t
	healthy := in.uids()[1:]
	wantHealthySpared := func(by string) {
		if kept := in.uids(); !slices.Contains(kept, healthy[0]) || !slices.Contains(kept, healthy[1]) {
			t.Fatalf("%s stopped a pod while another was down", by)
		}
	}
	in.kubelet.breakPod(in.app + "-0")
	in.run(`kubectl wait poddisruptionbudget/$app --for=jsonpath='{.status.currentHealthy}'=2 --timeout=5m`)

	// The controller reports a generation after it has acted on it.
	in.run(`kubectl rollout restart statefulset/$app
kubectl wait statefulset/$app --for=jsonpath='{.status.observedGeneration}'=2 --timeout=5m`)
	wantHealthySpared("kubectl rollout restart")

	in.manifest = edit(t, in.manifest, "YOUR-RAYMOND-IMAGE", "next")
	in.save(in.manifest)
	rollout := in.start(commands(t, "Roll out a new image or setting")[0])
	rollout.awaitOutput(fmt.Sprintf("%s-0 is not ready\n%[1]s-1 waits for the others to be ready\n%[1]s-2 waits", in.app))
	wantHealthySpared("the rollout")
	in.kubelet.mend()
	rollout.finish()

	if fewest := in.kubelet.fewestReadyAgents(); fewest != 2 {
		t.Errorf("at worst %d agents were ready, want 2", fewest)
	}
	for _, p := range in.pods(in.app) {
		if image := p.containers()[0].Image; image != "next" {
			t.Errorf("%s has the image %s", p.Metadata.Name, image)
		}
	}
	in.wantVoters(3)
}

func (in *installation) grow() {
	before := in.uids()
	in.save(in.resized(1, mostMembers))
	in.run(commands(in.t, "Grow")[0])
	in.wantVoters(mostMembers)
	if after := in.uids(); !slices.Equal(after[:3], before) {
		in.t.Errorf("growing replaced pods: %v became %v", before, after)
	}
}

func (in *installation) shrink() {
	before := in.uids()
	in.save(in.resized(2, 3))
	in.run(commands(in.t, "Shrink")[0])
	await(in.t, "the removed pods to go", func() bool { return len(in.pods(in.app)) == 3 })
	in.wantVoters(3)
	if after := in.uids(); !slices.Equal(after, before[:3]) {
		in.t.Errorf("shrinking replaced pods: %v became %v", before, after)
	}
}

func (in *installation) restartWithoutABudget() {
	before := in.uids()
	output := in.run("kubectl delete poddisruptionbudget/$app; ! deploy/restart-pods.sh $app")
	if !strings.Contains(output, "not found") || !slices.Equal(in.uids(), before) {
		in.t.Errorf("without a budget, the script must stop no pod, and say why: %s", output)
	}
}

// resized returns the manifest with the edits that the manual asks for.
func (in *installation) resized(generation, members int) string {
	line := func(i int) string {
		return fmt.Sprintf("      - {name: %s-%d, addr: \"%[1]s-%[2]d.%[1]s%[3]s\"}\n", in.app, i, peerPort)
	}
	list := line(2)
	for i := 3; i < members; i++ {
		list += line(i)
	}
	manifest := edit(in.t, in.manifest, line(2), list)
	manifest = edit(in.t, manifest, "    members:\n", fmt.Sprintf("    generation: %d\n    members:\n", generation))
	return edit(in.t, manifest, "replicas: 3", fmt.Sprint("replicas: ", members))
}

// wantVoters checks that the first member is ready, and counts the voters in its tree.
func (in *installation) wantVoters(want int) {
	in.t.Helper()
	status := in.run("kubectl exec $app-0 -c raymond -- raymond status")
	voters := regexp.MustCompile(`-\d  +\((this member, )?voter`).FindAllString(status, -1)
	if !strings.Contains(status, ": ready") || len(voters) != want {
		in.t.Fatalf("want %d voters, and a member that is ready:\n%s", want, status)
	}
}

// lockInAWorker takes a lock with nothing but a worker's own environment.
func (in *installation) lockInAWorker() {
	in.t.Helper()
	await(in.t, "a worker", func() bool { return len(in.pods("worker")) > 0 })
	worker := in.pods("worker")[0].Metadata.Name
	in.run("kubectl wait pod/" + worker + " --for=condition=Ready --timeout=5m")
	status := in.run("kubectl exec " + worker + " -c worker -- raymond lock -w 60 job raymond status job")
	isGuest := strings.Contains(status, "cluster locks, guest")
	if !strings.Contains(status, "held by") || isGuest != (in.app == "locks") {
		in.t.Errorf("a worker that holds a lock has the status:\n%s", status)
	}
}

func (in *installation) pods(app string) []pod {
	pods, err := in.namespace.pods(app)
	must(in.t, err)
	return pods
}

// uids returns those of the members' pods that are not being deleted, in order of name.
func (in *installation) uids() (uids []string) {
	for _, p := range in.pods(in.app) {
		if p.Metadata.DeletionTimestamp == "" {
			uids = append(uids, p.Metadata.UID)
		}
	}
	return uids
}
