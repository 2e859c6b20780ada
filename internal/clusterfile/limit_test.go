package clusterfile

import (
	"fmt"
	"runtime"
	"strings"
	"testing"
)

type costlyFile struct{ name, text, cause string }

func costlyFiles() []costlyFile {
	fill := func(start, part, end string) string {
		return start + strings.Repeat(part, (MaxSize-len(start)-len(end))/len(part)) + end
	}
	long := strings.Repeat("_", 2<<20)
	return []costlyFile{
		{"aliased name", "members:\n- name: &n " + long + "\n" + strings.Repeat("- name: *n\n", 2000), "too long"},
		{"aliased key", "members:\n- ? &k name" + long + "\n  : a\n" + strings.Repeat("- *k : a\n", 2000), "unknown key"},
		{"tag prefix", "%TAG !t! " + long + "\n---\nmembers:\n" + strings.Repeat("- !t!x a\n", 2000), "%TAG"},
		{"flow mapping", fill("members: {", "a,", "a}"), "too many entries"},
		{"flow mapping under the limit", "members: {" + strings.Repeat("a,", maxEntries-2) + "a}", "want a list"},
		{"unclosed flow mapping", "members: {" + strings.Repeat("a,\n", maxEntries-2), "invalid YAML"},
		{"block list", fill("members:\n", "-\n", ""), "too many entries"},
		{"line separators", fill("members:\n", "-\u2028", ""), "too many entries"},
		{"documents", fill("", "---\n", ""), "too many entries"},
		{"JSON list", fill(`{"members": [`, "1,", "1]}"), "too many entries"},
		{"blank lines before a mistake", fill("members:\n", "\n", "\t- a"), "invalid YAML"},
		{"comments before a mistake", fill("members:\n", "#\n", "]"), "invalid YAML"},
		{"comments apart", fill("members:\n", "#\n\n #\n", "]"), "invalid YAML"},
		{"unclosed quote", fill("name: '", "a\n", ""), "invalid YAML"},
	}
}

// What is allocated in all bounds the peak, and does not depend on the machine's load.
func TestCostlyFilesAreRefusedCheaply(t *testing.T) {
	for _, file := range costlyFiles() {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := parse("f", []byte(file.text))
		runtime.ReadMemStats(&after)
		if err == nil || !strings.Contains(err.Error(), file.cause) {
			t.Errorf("%s: got %.200v, want %q", file.name, err, file.cause)
		}
		if used := (after.TotalAlloc - before.TotalAlloc) / 1e6; used > 200 {
			t.Errorf("%s: allocated %d MB", file.name, used)
		}
	}
}

func TestAMistakeInALargeFileIsLocated(t *testing.T) {
	text := manyMembers(2000, "- name: member-%d\n  addr: host.example.com:7946\n")
	text = strings.Replace(text, "- name: member-1900\n ", "- name: member-1900\n", 1)
	if _, err := parse("f", []byte(text)); !strings.HasPrefix(fmt.Sprint(err), "f:3803: invalid YAML") {
		t.Errorf("got %v", err)
	}
}

func BenchmarkCostlyFiles(b *testing.B) {
	for _, file := range costlyFiles() {
		b.Run(file.name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				_, _ = parse("f", []byte(file.text))
			}
		})
	}
}
