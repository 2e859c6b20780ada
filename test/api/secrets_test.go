package api_test

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/transport/memberlist"
)

const (
	oldSecret = "the old secret of ours\n"
	newSecret = "the new secret of ours\n"
)

func parseSecrets(t *testing.T, text string) [][]byte {
	t.Helper()
	secrets, err := raymond.ParseSecrets([]byte(text))
	must(t, err)
	return secrets
}

func TestParseSecrets(t *testing.T) {
	text := []byte("# rotated in May\n  " + newSecret + oldSecret)
	got, err := raymond.ParseSecrets(text)
	must(t, err)
	clear(text)
	wantEqual(t, "the secrets", fmt.Sprintf("%q", got), `["the new secret of ours" "the old secret of ours"]`)
	for text, want := range map[string]string{
		"":                                "holds no secret",
		oldSecret + "hunter2":             ":2: a secret needs 16 bytes",
		strings.Repeat(oldSecret, 10_000): "64 KiB",
	} {
		_, err := raymond.ParseSecrets([]byte(text))
		wantRefusal(t, err, want)
		if strings.Contains(err.Error(), "hunter2") || strings.Contains(err.Error(), "of ours") {
			t.Errorf("%v quotes a secret", err)
		}
	}
}

func TestSetSecretsRefusesBadInput(t *testing.T) {
	t.Parallel()
	def, good := onLoopback(t, "a b"), parseSecrets(t, oldSecret)
	a := startNode(t, raymond.Config{Name: "a", Cluster: def, Secrets: good})
	wantRefusal(t, a.SetSecrets(nil), "at least one")
	wantRefusal(t, a.SetSecrets(append(parseSecrets(t, newSecret), []byte("short"))), "secret 2", "16")
	startNode(t, raymond.Config{Name: "b", Cluster: def, Secrets: good}).enter("x")
	a.close()
	wantError(t, a.SetSecrets(good), raymond.ErrClosed)

	custom, err := memberlist.New(memberlist.Config{Secrets: good})
	must(t, err)
	for want, config := range map[string]raymond.Config{
		"started without Secrets": {Name: "a", Cluster: onLoopback(t, "a")},
		"runs alone":              {Name: "a", Cluster: define("a"), Secrets: good},
		"custom Transport":        {Join: []string{def.Members[0].Addr}, Transport: custom},
	} {
		wantRefusal(t, startNode(t, config).SetSecrets(good), want)
	}
}

func TestStatusShowsWhoIsBehindInARotation(t *testing.T) {
	t.Parallel()
	def := onLoopback(t, "a b")
	a := startNode(t, raymond.Config{Name: "a", Cluster: def, Secrets: parseSecrets(t, oldSecret)})
	b := startNode(t, raymond.Config{Name: "b", Cluster: def, Secrets: parseSecrets(t, oldSecret)})
	kept := b.hold("kept")
	for _, step := range []struct {
		text   string
		behind raymond.SecretDifference
	}{
		{oldSecret + newSecret, raymond.SecretDifference{Name: "b", Uses: 1, Lacks: []int{2}}},
		{newSecret + oldSecret, raymond.SecretDifference{Name: "b", Uses: 2}},
		{newSecret, raymond.SecretDifference{Name: "b", Uses: 1, Extra: 1}},
	} {
		secrets := parseSecrets(t, step.text)
		must(t, a.SetSecrets(secrets))
		wantEqual(t, "the count", a.Status().SecretCount, len(secrets))
		eventually(t, "b is behind", func() bool {
			return reflect.DeepEqual(a.Status().SecretDifferences, []raymond.SecretDifference{step.behind})
		})
		must(t, b.SetSecrets(secrets))
		clear(secrets[0])
		eventually(t, "the step is done", func() bool { return len(a.Status().SecretDifferences)+len(b.Status().SecretDifferences) == 0 })
		wantRising(t, a.enter("x"), b.enter("x"))
	}
	wantHeld(t, kept)
}
