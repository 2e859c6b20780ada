package logqueue

import (
	"log/slog"
	"strings"
	"testing"
)

func TestNewAttributesReachLoggersThatExist(t *testing.T) {
	var text strings.Builder
	q := New(slog.NewTextHandler(&text, nil), []slog.Attr{slog.String("cluster", "")})
	logger := q.Logger().With("part", "p").WithGroup("g")
	logger.Info("before", "n", 1)
	q.flush()
	q.SetAttrs([]slog.Attr{slog.String("cluster", "c")})
	logger.Info("after", "n", 2)
	q.Add(slog.LevelInfo, "own")
	q.flush()
	for _, want := range []string{"msg=before cluster=\"\" part=p g.n=1\n", "msg=after cluster=c part=p g.n=2\n", "msg=own cluster=c\n"} {
		if !strings.Contains(text.String(), want) {
			t.Errorf("%q is missing from %q", want, &text)
		}
	}
}
