//go:build system && unix

package deploy

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/testport"
)

// The ports of an agent's pod.
const peerPort, webPort = ":7946", ":9946"

// A network gives the loopback address that stands for each host:port in a namespace.
type network map[string]string

// newNetwork has the names that a headless Service gives to a StatefulSet's pods.
// The Service's own name leads to the first three.
func newNetwork(t *testing.T, set, service string) network {
	n := network{}
	var members []string
	for i := range mostMembers {
		host := fmt.Sprintf("%s-%d.%s", set, i, service)
		n[host+peerPort], n[host+webPort] = testport.Addr(t), testport.Addr(t)
		members = append(members, n[host+peerPort])
	}
	n[service+peerPort] = strings.Join(members[:3], ",")
	return n
}

// readdress puts loopback addresses in place of a manifest's DNS names.
func (n network) readdress(t *testing.T, manifest string) string {
	return regexp.MustCompile(`"[a-z][\w.-]*:\d+"`).ReplaceAllStringFunc(manifest, func(quoted string) string {
		addr := n[strings.Trim(quoted, `"`)]
		if addr == "" {
			t.Fatalf("no pod or Service has the address %s", quoted)
		}
		return `"` + addr + `"`
	})
}

// kubectlWrapper is the real kubectl, except that it does the kubelet's part of
// "kubectl exec [-i] POD -c CONTAINER -- COMMAND".
const kubectlWrapper = `#!/bin/sh
[ "$1" = exec ] || exec %q "$@"
shift
if [ "$1" = -i ]; then shift; else exec </dev/null; fi
[ "$2 $4" = "-c --" ] || exit 64
entry=%q
shift 4
exec sh "$entry" "$@"
`

// An operator has a shell, and a copy of one sample in the directory deploy.
type operator struct {
	t       *testing.T
	dir     string // the working directory, which is also on the PATH
	env     []string
	sample  kubernetesSample
	network network
}

func newOperator(t *testing.T, n *namespace, s kubernetesSample, network network, dir string) *operator {
	kubectl, err := exec.LookPath("kubectl")
	must(t, err)
	must(t, os.Mkdir(filepath.Join(dir, "deploy"), 0o700))
	script, err := filepath.Abs("../../deploy/restart-pods.sh")
	must(t, err)
	must(t, os.Symlink(script, filepath.Join(dir, "deploy/restart-pods.sh")))
	must(t, os.Chmod(write(t, dir, "kubectl", fmt.Sprintf(kubectlWrapper, kubectl, entryOf(dir, "$1", "$3"))), 0o700))
	env := append(os.Environ(), "PATH="+dir+":"+os.Getenv("PATH"), "KUBECONFIG="+n.config, "KUBECACHEDIR="+n.dir)
	return &operator{t, dir, env, s, network}
}

// save replaces the operator's copy of the manifest.
func (o *operator) save(manifest string) {
	write(o.t, o.dir, "deploy/"+o.sample.file, o.network.readdress(o.t, manifest))
}

// commands returns the blocks of shell under a heading of docs/operations.md.
func commands(t *testing.T, heading string) (blocks []string) {
	t.Helper()
	_, text, _ := strings.Cut(read(t, "../../docs/operations.md"), "# "+heading+"\n")
	text, _, _ = strings.Cut(text, "\n##")
	for _, block := range regexp.MustCompile("(?ms)^```sh\n(.*?)^```$").FindAllStringSubmatch(text, -1) {
		blocks = append(blocks, block[1])
	}
	if len(blocks) == 0 {
		t.Fatalf("the manual has no commands under %q", heading)
	}
	return blocks
}

// A script is one that an operator has started.
type script struct {
	t     *testing.T
	text  string
	log   string
	ended chan struct{}
	err   error // set before ended is closed
}

// start runs commands in the background, with the manual's variables set for the sample.
// They are killed if they outlast the test.
func (o *operator) start(text string) *script {
	t := o.t
	variables := strings.NewReplacer("locks", o.sample.app, "kubernetes-guests.yaml", o.sample.file).Replace(commands(t, "Install")[0])
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	must(t, err)
	defer log.Close()
	shell := exec.Command("sh", "-e", "-c", variables+text)
	shell.Dir, shell.Env, shell.Stdout, shell.Stderr = o.dir, o.env, log, log
	shell.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	must(t, shell.Start())
	s := &script{t: t, text: text, log: log.Name(), ended: make(chan struct{})}
	var took time.Duration
	go func() {
		began := time.Now()
		s.err = shell.Wait()
		took = time.Since(began)
		close(s.ended)
	}()
	t.Cleanup(func() {
		if !s.hasEnded() {
			_ = syscall.Kill(-shell.Process.Pid, syscall.SIGKILL) // it may have ended just now
		}
		<-s.ended
		t.Logf("%s\ntook %v, and printed:\n%s", text, took, s.output())
	})
	return s
}

// run returns the output of commands that must succeed.
func (o *operator) run(text string) string {
	o.t.Helper()
	return o.start(text).finish()
}

func (s *script) output() string { return read(s.t, s.log) }

func (s *script) hasEnded() bool { return isClosed(s.ended) }

// finish waits for the script to succeed, and returns its output.
func (s *script) finish() string {
	s.t.Helper()
	await(s.t, s.text, s.hasEnded)
	if s.err != nil {
		s.t.Fatalf("%s\nfailed: %v", s.text, s.err)
	}
	return s.output()
}

// awaitOutput waits until the script has printed something, and fails if it ends first.
func (s *script) awaitOutput(text string) {
	s.t.Helper()
	await(s.t, fmt.Sprintf("%q", text), func() bool { return s.hasEnded() || strings.Contains(s.output(), text) })
	if s.hasEnded() {
		s.t.Fatalf("%s\nended too soon: %v", s.text, s.err)
	}
}
