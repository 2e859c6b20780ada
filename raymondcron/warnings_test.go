package raymondcron_test

import (
	"fmt"
	"log"
	"log/slog"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-co-op/gocron/v2"
)

const (
	skipped = `level=WARN msg="raymondcron: a run is skipped.*" `
	lost    = `level=WARN msg="raymondcron: a lock was lost.*" `
)

// A capture has what the default logger was given. The nodes log elsewhere.
type capture struct {
	mu      sync.Mutex
	records []string
}

func captureLog(t *testing.T) *capture {
	logger, output, flags := slog.Default(), log.Writer(), log.Flags()
	t.Cleanup(func() {
		slog.SetDefault(logger)
		log.SetOutput(output)
		log.SetFlags(flags)
	})
	c := &capture{}
	slog.SetDefault(slog.New(slog.NewTextHandler(c, &slog.HandlerOptions{Level: slog.LevelDebug})))
	return c
}

func (c *capture) Write(record []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.records = append(c.records, strings.TrimSpace(string(record)))
	return len(record), nil
}

// want checks that the records since the last call match the patterns, one for one.
func (c *capture) want(t *testing.T, patterns ...string) {
	t.Helper()
	c.mu.Lock()
	defer c.mu.Unlock()
	matches := len(c.records) == len(patterns)
	for i := 0; matches && i < len(patterns); i++ {
		matches = regexp.MustCompile(patterns[i]).MatchString(c.records[i])
	}
	if !matches {
		t.Errorf("the log has:\n%s\nwant:\n%s", strings.Join(c.records, "\n"), strings.Join(patterns, "\n"))
	}
	c.records = nil
}

func TestALockerLogsAnOutageOnceAMinute(t *testing.T) {
	withFleet(t, func(t *testing.T, f *fleet) {
		logged := captureLog(t)
		f.useLockers(minHold, 0)
		f.passTick(2)
		logged.want(t)
		f.Partition(2)
		f.passTick(8)
		logged.want(t, skipped+`lock=job error=".*majority.*"$`)
		f.passTick(9)
		logged.want(t, skipped+`lock=job .* omitted=5$`)
		f.Heal()
		f.passTick(20)
		logged.want(t)
	})
}

func TestAnOutageNamesTenOfManyJobs(t *testing.T) {
	withFleet(t, func(t *testing.T, f *fleet) {
		logged := captureLog(t)
		scheduler := newScheduler(t, gocron.WithDistributedLocker(newLocker(t, f.Node(2), minHold)))
		var want []string
		for i := range 100 {
			f.everyTick(scheduler, time.Duration(i)*time.Millisecond, func() {}, gocron.WithName(fmt.Sprint("job", i)))
			want = append(want, fmt.Sprint(skipped, "lock=job", i, " "))
		}
		f.Partition(2)
		scheduler.Start()
		f.passTick(2)
		logged.want(t, want[:10]...)
	})
}

func TestALockerLogsALossWhileTheJobStillRuns(t *testing.T) {
	withFleet(t, func(t *testing.T, f *fleet) {
		logged := captureLog(t)
		f.useLockers(minHold, period-time.Second)
		time.Sleep(period + time.Second)
		f.Partition(0)
		f.passTick(1)
		logged.want(t, lost+`lock=job error=".*lost`)
		time.Sleep(period/2 - time.Second/2)
		logged.want(t)
	})
}

func TestAStopInAnOutageIsNotLogged(t *testing.T) {
	withFleet(t, func(t *testing.T, f *fleet) {
		logged := captureLog(t)
		scheduler := newScheduler(t, gocron.WithDistributedLocker(newLocker(t, f.Node(2), minHold)))
		f.everyTick(scheduler, 0, func() {}, gocron.WithName("job"))
		f.Partition(2)
		scheduler.Start()
		time.Sleep(period + minHold/4)
		must(t, scheduler.StopJobs())
		logged.want(t)
	})
}

func TestAnElectorLogsALostLeadAndAnOutage(t *testing.T) {
	withFleet(t, func(t *testing.T, f *fleet) {
		logged := captureLog(t)
		resigning := newElector(t, f, 0)
		for node := 1; node < nodes; node++ {
			f.schedule(node, gocron.WithDistributedElector(newElector(t, f, node)), func() uint64 { return 0 })
		}
		f.passTick(1)
		resigning.Close()
		f.passTick(2)
		logged.want(t)
		f.Partition(1)
		f.passTick(8)
		logged.want(t, lost+`lock=leader error=".*lost`, skipped+`lock=leader error=".*majority.*"$`)
		f.Heal()
		f.passTick(20)
		logged.want(t)
	})
}
