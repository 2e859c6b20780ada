package statuspage

import (
	"context"
	"errors"
	"iter"
	"sync"
	"time"

	"github.com/raymond/raymond"
)

const (
	// After a listing, the next waits restFactor times as long as it took, and minRest at least.
	// A new filter waits only as long as it took, and minRestForNewFilter at least.
	restFactor          = 4
	minRest             = 900 * time.Millisecond // just under the time between a page's requests
	minRestForNewFilter = 100 * time.Millisecond

	// promptListing is how long after a listing's start requests wait for its end.
	promptListing = 250 * time.Millisecond

	// abandonAfter is how long a filter, and a listing, outlive the last request for them.
	abandonAfter = 5 * time.Second

	maxFilters = 32 // at once; the empty one is never refused
)

var errTooManyFilters = errors.New("too many filters are in use")

// A lister lists the cluster's holds for all open pages. It runs one listing at a time,
// which serves every filter. Only a request starts one.
type lister struct {
	list func(ctx context.Context, prefix string) iter.Seq2[raymond.HoldInfo, error]

	mu      sync.Mutex
	filters map[string]*filterState
	running *listing // or nil
	endedAt time.Time
	took    time.Duration // the last listing
}

type filterState struct {
	askedAt time.Time
	current *collector // of the running listing; nil if that began without this filter

	latest   *holdsView // of the last listing that ran to its end, or nil
	listedAt time.Time
	chosen   map[string]bool // the names in latest
}

type listing struct {
	began   time.Time
	abandon *time.Timer   // ends it
	done    chan struct{} // closed when its results are in
}

func newLister(list func(context.Context, string) iter.Seq2[raymond.HoldInfo, error]) *lister {
	return &lister{list: list, filters: map[string]*filterState{}}
}

// holds returns the latest that is known of the locks whose names contain filter. It waits
// for promptListing at most.
func (l *lister) holds(ctx context.Context, filter string) (holdsView, error) {
	f, running, err := l.request(filter)
	if err != nil {
		return holdsView{}, err
	}
	if running != nil {
		select {
		case <-running.done:
		case <-time.After(time.Until(running.began.Add(promptListing))):
		case <-ctx.Done():
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	return f.view(time.Now()), nil
}

func (f *filterState) view(now time.Time) holdsView {
	switch {
	case f.latest != nil:
		v := *f.latest
		v.Age = now.Sub(f.listedAt).Seconds()
		return v
	case f.current != nil:
		return f.current.view(underWay, now)
	}
	return holdsView{Progress: queued, Locks: []listedLock{}, Errors: []string{}}
}

// request notes that a page wants a filter, and starts a listing if one is due. It returns
// the listing that runs, or nil.
func (l *lister) request(filter string) (*filterState, *listing, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	for text, f := range l.filters {
		if now.Sub(f.askedAt) > abandonAfter {
			delete(l.filters, text)
		}
	}
	f := l.filters[filter]
	if f == nil {
		if filter != "" && len(l.filters) >= maxFilters {
			return nil, nil, errTooManyFilters
		}
		f = new(filterState)
		l.filters[filter] = f
	}
	f.askedAt = now

	rest := max(minRest, restFactor*l.took)
	if f.latest == nil {
		rest = max(minRestForNewFilter, l.took)
	}
	if l.running != nil {
		l.running.abandon.Reset(abandonAfter)
	} else if now.Sub(l.endedAt) >= rest {
		l.start(now)
	}
	return f, l.running, nil
}

// start begins a listing for the filters that there are. The caller must hold mu.
func (l *lister) start(now time.Time) {
	ctx, cancel := context.WithCancel(context.Background())
	l.running = &listing{began: now, abandon: time.AfterFunc(abandonAfter, cancel), done: make(chan struct{})}
	for text, f := range l.filters {
		f.current = newCollector(text, f.chosen)
	}
	// Holds ends with ctx, and when the node closes.
	go func() {
		defer cancel()
		for hold, err := range l.list(ctx, "") {
			if ctx.Err() != nil {
				break
			}
			l.collect(hold, err)
		}
		l.finish(ctx.Err() == nil)
	}()
}

func (l *lister) collect(hold raymond.HoldInfo, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	for _, f := range l.filters {
		switch {
		case f.current == nil:
		case err != nil:
			f.current.addError(err)
		default:
			f.current.add(hold, now)
		}
	}
}

// finish ends the running listing. One that was abandoned leaves no result.
func (l *lister) finish(whole bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	for _, f := range l.filters {
		if whole && f.current != nil {
			f.latest, f.listedAt, f.chosen = new(f.current.view(ended, now)), now, f.current.chosen()
		}
		f.current = nil
	}
	l.running.abandon.Stop()
	close(l.running.done)
	l.running, l.endedAt, l.took = nil, now, now.Sub(l.running.began)
}
