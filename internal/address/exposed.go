package address

import "fmt"

// An ExposedError refuses an address that other hosts can reach, because
// nothing would authenticate them.
type ExposedError struct {
	Member  string
	Setting string // such as "listen address"
	Addr    string
}

func (e *ExposedError) Error() string { return e.Advising("set Secrets", "Insecure") }

// Advising returns the error's text for a user who knows the two remedies by
// other names than the library's.
func (e *ExposedError) Advising(secrets, insecure string) string {
	return fmt.Sprintf("member %q: %s %.300q: not a loopback address: %s, or %s on a network you trust",
		e.Member, e.Setting, e.Addr, secrets, insecure)
}
