package address

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"unicode"
)

// ErrNoSeeds is the fault of a list that has nothing but separators.
var ErrNoSeeds = errors.New("the list of join addresses is empty: want host:port")

// Seeds returns the addresses at which a guest joins by the default transport. An entry
// may have several, between commas or white space. It resolves no names.
//
// One malformed address spoils the list. Were it skipped or dialled, the mistake
// would look like an outage on the day that the others are down.
func Seeds(entries ...string) ([]string, error) {
	seeds := strings.FieldsFunc(strings.Join(entries, ","), func(r rune) bool { return r == ',' || unicode.IsSpace(r) })
	if len(seeds) == 0 {
		return nil, ErrNoSeeds
	}
	for _, seed := range seeds {
		if err := checkSeed(seed); err != nil {
			return nil, fmt.Errorf("join address %.300q: %w", seed, err)
		}
	}
	return seeds, nil
}

// checkSeed accepts what may be a member's address, and names the common mistakes.
func checkSeed(seed string) error {
	_, err := canonical(seed)
	if err == nil {
		return nil
	}
	scheme, _, hasScheme := strings.Cut(seed, "://")
	lookup, _, hasLookup := strings.Cut(seed, "+")
	switch {
	case strings.ContainsAny(seed, `"'“”‘’`):
		return errors.New("want host:port without quotes")
	case hasScheme:
		return fmt.Errorf("want host:port, not a URL: remove %.40q", scheme+"://")
	case hasLookup && strings.HasPrefix(lookup, "dnssrv"):
		return errors.New("SRV records are not looked up: want host:port, where the host may be a DNS name of several members")
	case hasLookup && lookup == "dns":
		return errors.New(`remove "dns+": every address of a DNS name is tried without it`)
	case strings.Contains(seed, ";"):
		return errors.New("put commas between addresses, not semicolons")
	case strings.Contains(seed, "/"):
		return errors.New("want host:port without a path")
	case !strings.Contains(seed, ":") || strings.HasSuffix(seed, "]") && isIP(strings.Trim(seed, "[]")):
		return errors.New("it has no port: want host:port")
	case isIP(seed) || isIP(seed[:strings.LastIndex(seed, ":")]) && strings.Count(seed, ":") > 1:
		return errors.New("an IPv6 host needs brackets, and then a port: want [host]:port")
	case errors.Is(err, errWildcard) || strings.HasPrefix(seed, ":"):
		return errors.New("want the host of a member, not a wildcard")
	}
	return err
}

func isIP(text string) bool {
	_, err := netip.ParseAddr(text)
	return err == nil
}
