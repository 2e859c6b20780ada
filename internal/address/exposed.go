package address

import "fmt"

// An ExposedError refuses an address that other hosts can reach, because
// nothing would authenticate them.
type ExposedError struct {
	Member  string // empty for a guest
	Setting string // such as "listen address"
	Addr    string
}

func (e *ExposedError) Error() string { return e.Advising("set Secrets", "Insecure") }

// Advising returns the error's text for a user who knows the two remedies by
// other names than the library's.
func (e *ExposedError) Advising(secrets, insecure string) string {
	advice := fmt.Sprintf("%s %.300q: not a loopback address: %s, or %s on a network you trust", e.Setting, e.Addr, secrets, insecure)
	if e.Member == "" {
		return advice
	}
	return fmt.Sprintf("member %q: %s", e.Member, advice)
}
