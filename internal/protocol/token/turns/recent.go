package turns

import "time"

// Recent remembers names for a span of time, so that a seat can tell those that its callers
// come back for. When there are very many it forgets some early. The zero value is ready for use.
type Recent struct {
	recent, older map[string]time.Duration // when each was noted
	since         time.Duration            // when recent began
}

// Note remembers a name from now on.
func (r *Recent) Note(name string, now time.Duration) {
	if len(r.recent) >= maxRecent {
		r.rotate(now)
	}
	if r.recent == nil {
		r.recent = make(map[string]time.Duration)
	}
	r.recent[name] = now
}

// Has reports whether a name was noted within a span before now.
func (r *Recent) Has(name string, now, span time.Duration) bool {
	at, found := r.recent[name]
	if !found {
		at, found = r.older[name]
	}
	return found && now-at < span
}

// Age forgets names that are older than a span. Calling it from time to time frees them all.
func (r *Recent) Age(now, span time.Duration) {
	if now-r.since >= span {
		r.rotate(now)
	}
}

func (r *Recent) rotate(now time.Duration) { *r = Recent{older: r.recent, since: now} }
