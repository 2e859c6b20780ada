package health

import "time"

// WarnEvery is how often a warning is repeated while its cause lasts.
const WarnEvery = time.Minute

// A Warning paces one kind of log line. The zero Warning is due.
type Warning struct{ dueAt time.Duration }

// Due reports whether the warning may be given.
func (w *Warning) Due(now time.Duration) bool { return now >= w.dueAt }

// Given notes that it has been.
func (w *Warning) Given(now time.Duration) { w.dueAt = now + WarnEvery }
