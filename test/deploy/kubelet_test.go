//go:build system && unix

package deploy

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// A kubelet runs the pods of one namespace, on all nodes. The container that has a
// command is the agent, and becomes a process on loopback. Others run nothing, but
// can be entered. An agent that exits unasked, or not with 0, fails the test.
type kubelet struct {
	t         *testing.T
	namespace *namespace
	network   network
	dir       string // has the command raymond, and gets the pods' volumes

	mu          sync.Mutex
	running     map[string]*runningPod // by name
	broken      string                 // the name of a pod whose agent cannot run
	fewestReady int                    // the fewest agents that were ready at once since breakPod
}

type runningPod struct {
	pod
	agent    *exec.Cmd     // nil if none runs
	exited   chan struct{} // closed when the agent has exited
	probe    string        // the URL of the readiness probe; empty in a pod without an agent
	stopping bool
	ready    bool
	reported string // the Ready condition that the API server has
}

func startKubelet(t *testing.T, n *namespace, network network, dir string) *kubelet {
	k := &kubelet{t: t, namespace: n, network: network, dir: dir, running: map[string]*runningPod{}}
	var loop sync.WaitGroup
	loop.Go(func() {
		for ; t.Context().Err() == nil; time.Sleep(200 * time.Millisecond) {
			if err := k.sync(); err != nil {
				t.Errorf("kubelet: %v", err)
			}
		}
	})
	t.Cleanup(func() {
		loop.Wait()
		for _, p := range k.running {
			p.kill()
		}
		if t.Failed() {
			logs, _ := filepath.Glob(filepath.Join(dir, "*.log")) // the pattern is valid
			for _, path := range logs {
				t.Logf("%s:\n%s", filepath.Base(path), read(t, path))
			}
		}
	})
	return k
}

// breakPod kills a pod's agent, and starts none under that name until mend.
func (k *kubelet) breakPod(name string) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.broken, k.fewestReady = name, len(k.running)
	k.running[name].kill()
}

func (k *kubelet) mend() {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.broken = ""
}

func (k *kubelet) fewestReadyAgents() int {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.fewestReady
}

// sync brings the processes into line with the pods, and the pods' status with the processes.
func (k *kubelet) sync() error {
	pods, err := k.namespace.pods("")
	if err != nil {
		return err
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	ready := 0
	for _, listed := range pods {
		if listed.Spec.NodeName == "" {
			continue
		}
		p := k.running[listed.Metadata.Name]
		if p == nil || p.Metadata.UID != listed.Metadata.UID {
			p = &runningPod{pod: listed}
			k.running[listed.Metadata.Name] = p
		}
		if listed.Metadata.DeletionTimestamp != "" {
			err = errors.Join(err, k.stop(p))
		} else {
			err = errors.Join(err, k.keepRunning(p))
		}
		if p.ready && p.agent != nil {
			ready++
		}
	}
	k.fewestReady = min(k.fewestReady, ready)
	return err
}

// stop takes the next step in ending a pod that has been deleted.
func (k *kubelet) stop(p *runningPod) error {
	var err error
	switch {
	case p.agent == nil:
	case !p.stopping:
		p.stopping, p.ready = true, false
		return p.agent.Process.Signal(syscall.SIGTERM)
	case !isClosed(p.exited):
		return nil
	case !p.agent.ProcessState.Success():
		err = fmt.Errorf("the agent of %s stopped with %v", p.Metadata.Name, p.agent.ProcessState)
	}
	p.ready = false
	delete(k.running, p.Metadata.Name)
	return errors.Join(err, k.namespace.call(http.MethodDelete, k.namespace.path+"/pods/"+p.Metadata.Name+"?gracePeriodSeconds=0", "", nil))
}

// keepRunning starts a pod if need be, probes it, and reports a change.
func (k *kubelet) keepRunning(p *runningPod) error {
	if p.reported == "" {
		// The API server deletes a pending pod without regard to its budget.
		return k.report(p)
	}
	if p.exited == nil && p.Metadata.Name != k.broken {
		if err := k.start(p); err != nil {
			return err
		}
	}
	if p.agent != nil && isClosed(p.exited) {
		k.t.Errorf("the agent of %s ended with %v", p.Metadata.Name, p.agent.ProcessState)
		p.agent = nil
	}
	p.ready = p.exited != nil && (p.probe == "" || p.agent != nil && answersOK(p.probe))
	return k.report(p)
}

func (k *kubelet) report(p *runningPod) error {
	condition := "False"
	if p.ready {
		condition = "True"
	}
	if condition == p.reported {
		return nil
	}
	p.reported = condition
	return k.namespace.call(http.MethodPatch, k.namespace.path+"/pods/"+p.Metadata.Name+"/status",
		fmt.Sprintf(`{"status": {"phase": "Running", "conditions": [{"type": "Ready", "status": %q}]}}`, condition), nil)
}

// start writes the script that enters each container, and runs the agent through its own.
func (k *kubelet) start(p *runningPod) error {
	p.exited = make(chan struct{})
	for _, c := range p.containers() {
		local, err := k.localize(p.pod, c)
		if err != nil {
			return err
		}
		script, command := "", slices.Clone(c.Command)
		for _, variable := range c.Env {
			value := local.Replace(variable.Value)
			if variable.ValueFrom.FieldRef.FieldPath == "metadata.name" {
				value = p.Metadata.Name
			} else if from := variable.ValueFrom.SecretKeyRef; from.Name != "" {
				var secret struct{ Data map[string][]byte }
				if err := k.namespace.call(http.MethodGet, k.namespace.path+"/secrets/"+from.Name, "", &secret); err != nil {
					return err
				}
				value = string(secret.Data[from.Key])
			}
			script += fmt.Sprintf("export %s='%s'\n", variable.Name, value)
			for i := range command {
				command[i] = strings.ReplaceAll(command[i], "$("+variable.Name+")", value)
			}
		}
		entry := entryOf(k.dir, p.Metadata.Name, c.Name)
		if err := os.WriteFile(entry, []byte(script+"PATH="+k.dir+":$PATH\nexec \"$@\"\n"), 0o600); err != nil {
			return err
		}
		if len(command) == 0 {
			continue
		}
		args := []string{entry}
		for _, arg := range command {
			args = append(args, local.Replace(arg))
		}
		probe := c.ReadinessProbe.HTTPGet
		p.probe = "http://" + local.Replace(fmt.Sprint(":", probe.Port)) + probe.Path
		if err := p.run(exec.Command("sh", args...), filepath.Join(k.dir, p.Metadata.Name+".log")); err != nil {
			return err
		}
	}
	return nil
}

// entryOf returns the path of a shell script that runs its arguments as if in a container.
func entryOf(dir, pod, container string) string {
	return filepath.Join(dir, pod+"."+container+".sh")
}

// localize makes a directory for each of a container's volumes. The result puts those
// in place of the mount points, and loopback addresses in place of the pod's ports.
func (k *kubelet) localize(p pod, c container) (*strings.Replacer, error) {
	host := p.Spec.Hostname + "." + p.Spec.Subdomain
	pairs := []string{"0.0.0.0" + peerPort, k.network[host+peerPort], webPort, k.network[host+webPort]}
	for _, mount := range c.VolumeMounts {
		v := p.Spec.Volumes[slices.IndexFunc(p.Spec.Volumes, func(v volume) bool { return v.Name == mount.Name })]
		// Only a claim outlives its pod.
		dir := filepath.Join(k.dir, cmp.Or(v.PersistentVolumeClaim.ClaimName, p.Metadata.UID[:8]+v.Name))
		pairs = append(pairs, mount.MountPath, dir)
		var files struct{ Data map[string]string }
		err := os.MkdirAll(dir, 0o700)
		if v.ConfigMap.Name != "" {
			err = errors.Join(err, k.namespace.call(http.MethodGet, k.namespace.path+"/configmaps/"+v.ConfigMap.Name, "", &files))
		}
		for name, text := range files.Data {
			err = errors.Join(err, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
		}
		if err != nil {
			return nil, err
		}
	}
	return strings.NewReplacer(pairs...), nil
}

// run starts the agent, and appends its output to a file.
func (p *runningPod) run(agent *exec.Cmd, logPath string) error {
	log, err := os.OpenFile(logPath, os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()
	agent.Stdout, agent.Stderr = log, log
	if err := agent.Start(); err != nil {
		return err
	}
	p.agent = agent
	exited := p.exited
	go func() {
		_ = agent.Wait() // the kubelet reads ProcessState
		close(exited)
	}()
	return nil
}

// kill ends the agent, if one runs, and leaves the pod as if it had never started.
func (p *runningPod) kill() {
	if p.agent != nil {
		_ = p.agent.Process.Kill() // it may have exited
		<-p.exited
	}
	p.agent, p.exited, p.ready = nil, nil, false
}
