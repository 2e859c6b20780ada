package token

import (
	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/query"
)

// These names have moved. The aliases go when their users name the new packages.

type (
	Call    = calls.Call
	Caller  = calls.Caller
	Verb    = calls.Verb
	Outcome = calls.Outcome
	Stall   = query.Stall
)

const (
	Lock       = calls.Lock
	Try        = calls.Try
	Inquire    = calls.Inquire
	Read       = calls.Read
	TryRead    = calls.TryRead
	Acquire    = calls.Acquire
	TryAcquire = calls.TryAcquire
	LockAll    = calls.LockAll

	Waiting   = calls.Waiting
	Entered   = calls.Entered
	Answered  = calls.Answered
	Withdrawn = calls.Withdrawn
	Refused   = calls.Refused
)
