package main

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/raymond/raymond/internal/protocol/wire"
)

// A duration is a flag that takes seconds, as flock(1) does, or a number with a unit.
type duration time.Duration

func (d *duration) Set(text string) error {
	const longest = 100 * 365 * 24 * time.Hour // far from overflow, whatever is added
	value, err := time.ParseDuration(text)
	if seconds, plainErr := strconv.ParseFloat(text, 64); plainErr == nil && seconds >= 0 { // which rules out NaN too
		seconds = min(seconds, longest.Seconds())
		value, err = time.Duration(math.Ceil(seconds*float64(time.Second))), nil
	}
	if err != nil || value < 0 {
		return errors.New("want seconds or a duration, such as 5, 0.5, 500ms or 1h30m, and not negative")
	}
	*d = duration(min(value, longest))
	return nil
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
