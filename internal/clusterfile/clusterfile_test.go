package clusterfile

import (
	"encoding/binary"
	"fmt"
	"os"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/raymond/raymond/internal/protocol/tree"
)

func sample() tree.Spec {
	return tree.Spec{Name: "billing", Lease: 1500 * time.Millisecond, Members: []tree.Member{
		{Name: "zürich", Addr: "10.0.0.1:7946", Voter: true},
		{Name: "007", Addr: "[2001:db8::7]:7946", Parent: "zürich", Voter: true},
		{Name: "c", Addr: "c.example.com:7946", Parent: "007", Voter: true},
		{Name: "spare", Addr: "10.0.0.4:7946", Parent: "zürich"},
	}}
}

func inUTF16(text string, order binary.AppendByteOrder) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	forms := map[string]func(string) string{
		"clean":            strings.Clone,
		"mark":             func(s string) string { return "\ufeff" + s },
		"CRLF":             strings.NewReplacer("\n", "\r\n").Replace,
		"CR":               strings.NewReplacer("\n", "\r").Replace,
		"end-of-file mark": func(s string) string { return s + "\x1a" },
		"UTF-16LE":         func(s string) string { return inUTF16("\ufeff"+s, binary.LittleEndian) },
		"UTF-16BE":         func(s string) string { return inUTF16("\ufeff"+s, binary.BigEndian) },
		"bare UTF-16LE":    func(s string) string { return inUTF16(s, binary.LittleEndian) },
		"bare UTF-16BE":    func(s string) string { return inUTF16(s, binary.BigEndian) },
		"key case":         strings.NewReplacer("name", "Name", "no_failover", "NoFailover", "addr", "ADDR").Replace,
		"yes and no":       strings.NewReplacer("true", `"Yes"`, "false", `"off"`).Replace,
		"spaced unit":      strings.NewReplacer("1500ms", "1.5 S").Replace,
	}
	for _, path := range []string{"testdata/v1.yaml", "testdata/v1.json"} {
		clean, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		for name, form := range forms {
			got, err := parse(path, []byte(form(string(clean))))
			if err != nil || !reflect.DeepEqual(got, File{Spec: sample()}) {
				t.Errorf("%s, %s: got %+v, %v", path, name, got, err)
			}
		}
	}
}

func TestNamesAreReadAsWritten(t *testing.T) {
	for text, want := range map[string]string{
		"members: [{name: 1.10}]":                                "1.10",
		"members: [{name: 0x10, parent: ~}]":                     "0x10",
		"members: [{name: no}]":                                  "no",
		"members: [{name: 2026-01-02}]":                          "2026-01-02",
		"members: [{name: 'null'}]":                              "null",
		"members: [{name: a\u00a0}]":                             "a",
		"---\nname: &n a\nmembers: [{name: *n}]\n---\n":          "a",
		`{"members": [{"name": 12, "parent": null}]}`:            "12",
		"{\n\t\"members\": [{\"name\": \"\\ud83d\\udd12\\/\"}]}": "🔒/",
		inUTF16("members: [{name: 🔒}]", binary.BigEndian):        "🔒",
	} {
		got, err := parse("f", []byte(text))
		if err != nil || !reflect.DeepEqual(got.Spec.Members, []tree.Member{{Name: want}}) {
			t.Errorf("%q: got %+v, %v; want %q", text, got.Spec.Members, err, want)
		}
	}
}

func TestTheGenerationIsDecimal(t *testing.T) {
	for text, want := range map[string]uint64{
		"0": 0, "7": 7, "010": 10, `"12"`: 12, "3 # was 2": 3, "20260102150405": 20260102150405,
	} {
		got, err := parse("f", []byte("members: [{name: a}]\ngeneration: "+text))
		if err != nil || got.Spec.Generation != want {
			t.Errorf("%q: got %d, %v; want %d", text, got.Spec.Generation, err, want)
		}
	}
	// A float64 would round this.
	got, err := parse("f.json", []byte(`{"generation": 9007199254740993, "members": [{"name": "a"}]}`))
	if err != nil || got.Spec.Generation != 1<<53+1 {
		t.Errorf("JSON: got %d, %v", got.Spec.Generation, err)
	}
}

func aliasBomb() string {
	text := "members:\n- &a0 {name: a}\n"
	for i := range 50 {
		text += fmt.Sprintf("- &a%d {name: [*a%d, *a%[2]d, *a%[2]d]}\n", i+1, i)
	}
	return text
}

func manyMembers(n int, entry string) string {
	var text strings.Builder
	text.WriteString("members:\n")
	for i := range n {
		fmt.Fprintf(&text, entry, i)
	}
	return text.String()
}

func TestErrorsNameFileLineAndCause(t *testing.T) {
	const a = "members:\n- name: a\n"
	for _, c := range []struct{ text, want string }{
		{"", "1: the file is empty"},
		{"# nothing\n---\n", "1: the file is empty"},
		{"\n- a\n", "2: a cluster has the keys name, generation, fanout, lease, no_failover and members; this is a list"},
		{"\n```yaml\n" + a + "```\n", "2: this is a Markdown code fence"},
		{"name: x\n", "1: the cluster has no members"},
		{"name: x\nmembers:\n", "2: the cluster has no members"},
		{"members:\n  a: {}\n", "1: members: want a list"},
		{a + "- b\n", `3: a member has the keys name, addr, parent and voter; this is the text "b"`},
		{a + "leese: 3s\n", `3: unknown key "leese"`},
		{a + "  adr: x\n", `3: unknown key "adr": a member has`},
		{a + "  Name: b\n", `3: duplicate key "name": it is on line 2 too`},
		{a + "- <<: {name: b}\n", "3: merge keys"},
		{a + "---\n" + a, "4: a second document"},
		{a + "generation: -1\n", `3: generation: want a whole number from 0 up, not "-1"`},
		{a + "generation: 1.5\n", "3: generation: want a whole number"},
		{a + "generation: v2\n", "3: generation: want a whole number"},
		{a + "generation: 1,000\n", "3: generation: want a whole number"},
		{a + "generation: 2026-01-02\n", "3: generation: want a whole number"},
		{a + "generation: 18446744073709551616\n", "3: generation: \"18446744073709551616\" is too large"},
		{a + "generation: [2]\n", "3: generation: want one value, not a list"},
		{a + "generation: 1\nGeneration: 2\n", `4: duplicate key "generation"`},
		{a + "  voter: false\ngeneration: 1\n", "3: `voter: false` has no effect on \"a\""},
		{a + "fanout: star\n", `3: fanout: want a whole number of children to a node, not "star"`},
		{a + "fanout: 2.5\n", "3: fanout: want a whole number"},
		{a + "fanout: -1\n", "3: fanout: fanout -1 is negative"},
		{a + "- name: b\n  parent: a\nfanout: 2\n", `4: member "b": a fanout builds the tree only if no member names a parent`},
		{a + "lease: 3\n", "3: lease: 3 has no unit"},
		{a + "lease: 0s\n", "3: lease: it must be at least 200ms"},
		{a + "lease: 1 5s\n", `3: lease: "1 5s" is not a duration`},
		{a + "lease: 1ms\n", "3: lease: lease 1ms is out of range"},
		{a + "name: " + strings.Repeat("x", 256), "3: name: cluster"},
		{a + "name: “x”\n", "3: name: “x” has typographic quotes"},
		{a + "name: !env X\n", `3: name: the tag "!env"`},
		{a + "  voter: maybe\n", `3: voter: want true or false, not "maybe"`},
		{a + "- voter: true\n", "3: member 2: the name is empty"},
		{a + "- voter: true\n  name: a\n", `4: member "a": duplicate name`},
		{a + "- name: b\n  parent: z\n", `4: member "b": unknown parent "z"`},
		{"members:\n- name: \u00fc\n- name: b\n  parent: u\u0308\n", "4: member \"b\": unknown parent \"u\u0308\"; names are compared byte for byte, and this one is \"u\\u0308\""},
		{a + "- name: b\n  parent: b\n", `4: member "b": its parents form a cycle`},
		{a + "- name: b\n- name: c\n  parent: a\n", `3: member "b": two roots`},
		{a + "  addr: host\n", `3: member "a": malformed address`},
		{a + "  addr: h:1\n- name: b\n  addr: H:1\n", `5: member "b": duplicate address`},
		{a + "  addr: h:1\n- name: b\n", `4: member "b": no address`},
		{a + "  addr: [::1]:7946\n- name: b\n", "3: invalid YAML: did not find expected node content; put an IPv6 address in quotes"},
		{a + "- name: b\n- name: c\n addr: x\n- name: d\n", "5: invalid YAML"},
		{a + "\taddr: x\n", "3: invalid YAML: found a tab character that violates indentation; indent with spaces"},
		{"name:\u00a0x\n" + a, "2: invalid YAML: mapping values are not allowed in this context; look for a no-break space"},
		{a + "- name: *b\n- name: c\n", "3: invalid YAML: unknown anchor"},
		{a + "- name: z\xfcrich\n", "3: byte 0xfc is not valid UTF-8"},
		{a + "- name: \x07\n", "3: control character U+0007"},
		{inUTF16(a, binary.LittleEndian) + "x", "3: the text is not valid UTF-16"},
		{inUTF16(a, binary.LittleEndian) + "\x00\xd8a\x00", "3: the text is not valid UTF-16"},
		{"\xff\xfe\x00\x00", "1: the file is in UTF-32"},
		{"{\n\"members\": [\n{\"name\": \"a\"},\n]}", "4: invalid JSON"},
		{"{\n\"members\": [],\n\"members\": []}", `3: duplicate key "members"`},
		{"{\n\"lease\": 3000}", "2: lease: 3000 has no unit"},
		{`{"name": ` + strings.Repeat("[", 1e5), "1: invalid JSON"},
		{strings.Repeat("[", 1e5), "1: invalid YAML"},
		{"&loop\nmembers: [*loop]\n", `2: unknown key "members"`},
		{aliasBomb(), "3: name: want one value, not a list"},
		{manyMembers(32, "- {name: %d, voter: true}\n"), "1: the cluster has 32 voters"},
		{manyMembers(2049, "- name: %d\n"), "1: members: the cluster has 2049 members"},
		{a + strings.Repeat("#", MaxSize), "3: the file goes on beyond the limit of 4 MiB"},
	} {
		path := "f.yaml"
		if strings.HasPrefix(c.text, "{") {
			path = "f.json"
		}
		_, err := parse(path, []byte(c.text))
		if err == nil || !strings.HasPrefix(err.Error(), path+":"+c.want) {
			t.Errorf("%.80q:\n got %v\nwant %s:%s", c.text, err, path, c.want)
		}
	}
}

func TestALostValueIsNamed(t *testing.T) {
	const members = "members:\n- name: a\n- name: b\n"
	blank := []string{"", " # $VALUE"}
	null := append([]string{" ~", " null", " NULL"}, blank...)
	empty := append([]string{` ""`, " ''", " \u00a0"}, null...)
	without, _ := parse("f", []byte(members))
	for key, values := range map[string][]string{
		"fanout": empty, "lease": empty, "no_failover": empty, "name": null, "  voter": empty, "  addr": blank, "  parent": blank,
	} {
		for _, value := range values {
			file, err := parse("f", []byte(members+key+":"+value+"\n"))
			want := "f:4: " + strings.TrimSpace(key) + ": it has no value"
			if err != nil || len(file.Warnings) != 1 || !strings.HasPrefix(file.Warnings[0], want) || !reflect.DeepEqual(file.Spec, without.Spec) {
				t.Errorf("%q: got %+v and %v, want the default and the warning %s", key+":"+value, file, err, want)
			}
		}
	}
	for _, value := range empty {
		if _, err := parse("f", []byte(members+"generation:"+value+"\n")); err == nil || !strings.HasPrefix(err.Error(), "f:4: generation: it has no value") {
			t.Errorf("generation:%s: got %v", value, err)
		}
	}
	_, err := parse("f.json", []byte("{\"members\": [{\"name\": \"a\"}],\n\"generation\": null}"))
	if err == nil || !strings.HasPrefix(err.Error(), "f.json:2: generation: it has no value") {
		t.Errorf("JSON: got %v", err)
	}
}

func TestAnEmptyValueThatMeansSomethingGetsNoWarning(t *testing.T) {
	for _, text := range []string{
		"name: ''\nmembers: [{name: a}]",
		"members:\n- name: a\n  parent:\n- name: b\n",
		"members:\n- name: a\n  parent: b\n- name: b\n  parent:\n",
		"members: [{name: a, addr: ~, parent: ~}, {name: b, addr: '', parent: ''}]",
		`{"members": [{"name": "a", "addr": null}, {"name": "b", "parent": null}]}`,
	} {
		if file, err := parse("f", []byte(text)); err != nil || len(file.Warnings) > 0 {
			t.Errorf("%q: got the warnings %q and the error %v", text, file.Warnings, err)
		}
	}
}

func TestTheLargestClusterFits(t *testing.T) {
	host := strings.Repeat(strings.Repeat("h", 61)+".", 4)
	text := manyMembers(tree.MaxMembers, "  - name: %0255[1]d\n    addr: "+host+"h%[1]d:65535\n    parent: "+strings.Repeat("0", 255)+"\n    voter: false\n")
	text = strings.Replace(text, "parent: ", "# ", 1)
	got, err := parse("f", []byte(inUTF16(strings.ReplaceAll(text, "\n", "\r\n"), binary.LittleEndian)))
	if err != nil || len(got.Spec.Members) != tree.MaxMembers {
		t.Fatalf("got %d members, %v", len(got.Spec.Members), err)
	}
}

func TestVoterFalseThatHasNoEffectIsWarnedOf(t *testing.T) {
	const three = "members:\n- name: a\n- name: b\n- name: c\n"
	for text, want := range map[string]string{
		three + "- {name: d, voter: false}\n- {name: e, voter: no}\n": "f:5: `voter: false` has no effect on \"d\", \"e\": ",
		three + "  voter: false\n":                                    "f:5: `voter: false` has no effect on \"c\": ",
		three + "- {name: d, voter: false}\n":                         "",
		three + "  voter: true\n- {name: d, voter: false}\n":          "",
		three + "  voter: false\nno_failover: true\n":                 "",
	} {
		file, err := parse("f", []byte(text))
		if got := strings.Join(file.Warnings, "\n"); err != nil || !strings.HasPrefix(got, want) || (got == "") != (want == "") {
			t.Errorf("%q: got %q, %v; want %q", text, got, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte("lease: 3s\nmembers:\n- &a {name: a, addr: 'h:1', voter: yes}\n- {name: b, addr: 'h:2', parent: a}\n"))
	f.Add([]byte(`{"members": [{"name": 1}], "no_failover": true}`))
	f.Add([]byte(aliasBomb()))
	located := regexp.MustCompile(`^f:[1-9]\d*: `)
	f.Fuzz(func(t *testing.T, data []byte) {
		file, err := parse("f", data)
		if err == nil {
			if _, err := tree.New(file.Spec); err != nil {
				t.Fatalf("loaded an invalid cluster: %v", err)
			}
		} else if !located.MatchString(err.Error()) {
			t.Fatalf("no file and line in %q", err)
		}
	})
}
