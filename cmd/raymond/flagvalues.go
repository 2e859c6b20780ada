package main

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/raymond/raymond/internal/protocol/wire"
)

// A duration is a flag that takes seconds as flock(1) does, a number with one of the
// units of timeout(1), or a duration of Go's.
type duration time.Duration

const (
	day = 24 * time.Hour

	// longestDuration stands for all longer ones. It is far from overflow, whatever is added.
	longestDuration = 100 * 365 * day
)

func (d *duration) Set(text string) error {
	exact, err := time.ParseDuration(text)
	if err == nil && exact > 0 {
		*d = duration(min(exact, longestDuration))
		return nil
	}
	digits, unit := cutUnit(text)
	number, numberErr := strconv.ParseFloat(digits, 64)
	// Rounding up keeps a tiny limit from becoming 0, which is no limit.
	nanoseconds := math.Ceil(number * float64(unit))
	switch {
	case numberErr != nil && err == nil && exact == 0: // such as 0ms
		*d = 0
	case numberErr != nil || number < 0 || math.IsNaN(number):
		return errors.New("want seconds or a duration, such as 5, 0.5, 500ms, 1h30m or 2d, from 0 to 292 years")
	case digits != text && nanoseconds >= math.MaxInt64 && !math.IsInf(number, 0):
		// Without a unit, a huge number is how scripts for flock(1) say "for ever".
		return errors.New("the duration is too long: the limit is 292 years")
	default:
		*d = duration(min(nanoseconds, float64(longestDuration)))
	}
	return nil
}

// cutUnit takes a suffix of timeout(1) off a number. Without one, the unit is a second.
func cutUnit(text string) (number string, unit time.Duration) {
	for suffix, unit := range map[string]time.Duration{"s": time.Second, "m": time.Minute, "h": time.Hour, "d": day} {
		if number, found := strings.CutSuffix(text, suffix); found {
			return number, unit
		}
	}
	return text, time.Second
}

func (d *duration) String() string {
	if *d == 0 {
		return "0" // the help shows no default for "0", but would for "0s"
	}
	return time.Duration(*d).String()
}

func (*duration) Type() string { return "duration" }

// An exitCode is a flag that takes an exit status. A leading 0 does not make it
// octal, but 0x makes it hexadecimal.
type exitCode uint8

func (c *exitCode) Set(text string) error {
	code, err := strconv.ParseInt(text, 10, 16)
	if errors.Is(err, strconv.ErrSyntax) {
		code, err = strconv.ParseInt(text, 0, 16)
	}
	if err != nil || code < 0 || code > math.MaxUint8 {
		return errors.New("want an exit status from 0 to 255")
	}
	*c = exitCode(code)
	return nil
}

func (c *exitCode) String() string { return strconv.Itoa(int(*c)) }

func (*exitCode) Type() string { return "code" }

// A permitCount is a flag that takes the size of a semaphore. A leading 0 does not
// make it octal.
type permitCount int

func (p *permitCount) Set(text string) error {
	n, err := strconv.Atoi(text)
	if err != nil || n < 1 || n > wire.MaxPermits {
		return fmt.Errorf("want a number of permits from 1 to %d", wire.MaxPermits)
	}
	*p = permitCount(n)
	return nil
}

func (p *permitCount) String() string { return strconv.Itoa(int(*p)) }

func (*permitCount) Type() string { return "count" }

// A commaList is a flag that may be repeated. It joins its values with commas.
type commaList string

func (l *commaList) Set(text string) error {
	if *l != "" {
		*l += ","
	}
	*l += commaList(text)
	return nil
}

func (l *commaList) String() string { return string(*l) }

func (*commaList) Type() string { return "stringSlice" } // by which cobra completes a flag more than once
