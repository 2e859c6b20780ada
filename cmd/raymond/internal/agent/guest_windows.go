package agent

import (
	"context"
	"errors"
	"net"
)

// InChildProcess always fails: only locks need it, and they need process groups.
func (*Guest) InChildProcess(context.Context) (net.Conn, error) { return nil, errors.ErrUnsupported }

// RunGuest always fails.
func RunGuest() error { return errors.ErrUnsupported }
