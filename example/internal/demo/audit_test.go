package demo

import (
	"strings"
	"testing"

	"github.com/raymond/raymond/example/internal/ledger"
)

func TestAudit(t *testing.T) {
	entry := func(memo string, balance int64) ledger.Record {
		return ledger.Record{Kind: ledger.Entry, Memo: memo, Balance: balance}
	}
	void := func(memo string) ledger.Record {
		return ledger.Record{Kind: ledger.Entry, Memo: memo, Balance: 1, Void: true}
	}
	claim := ledger.Record{Kind: ledger.Claim, Memo: "x"}
	verdicts := map[string]verdict{"x": acknowledged, "stale": refused, "cut": unknown}

	for name, tc := range map[string]struct {
		records []ledger.Record
		want    string // in the error, if there must be one
	}{
		"unanswered write absent":  {records: []ledger.Record{claim, entry("x", 1), void("stale")}},
		"unanswered write present": {records: []ledger.Record{entry("x", 1), entry("cut", 2)}},
		"lost update":              {[]ledger.Record{entry("x", 1), entry("cut", 1)}, "1 lost updates"},
		"invented money":           {[]ledger.Record{entry("x", 2)}, "from 0 to 2"},
		"applied twice":            {[]ledger.Record{entry("x", 1), entry("x", 2)}, "twice"},
		"acknowledged, no entry":   {[]ledger.Record{claim}, "not in the ledger"},
		"acknowledged but void":    {[]ledger.Record{void("x")}, "not in the ledger"},
		"refused but applied":      {[]ledger.Record{entry("x", 1), entry("stale", 2)}, "was refused"},
	} {
		_, err := audit(tc.records, verdicts)
		if (err == nil) != (tc.want == "") || err != nil && !strings.Contains(err.Error(), tc.want) {
			t.Errorf("%s: got %v, want %q", name, err, tc.want)
		}
	}
	if _, err := audit(nil, nil); err == nil {
		t.Error("a run without writes passed")
	}
}
