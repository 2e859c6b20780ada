// Package copied makes the mistake that go vet must report.
package copied

import "github.com/raymond/raymond"

func unlockCopy(m *raymond.Mutex) error {
	copied := *m
	return copied.Unlock()
}
