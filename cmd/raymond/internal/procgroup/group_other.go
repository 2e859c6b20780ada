//go:build !unix

package procgroup

import (
	"context"
	"errors"
	"net"
)

var errNoGroups = errors.New("this system has no process groups")

// A Group cannot be had on this system.
type Group struct{}

// Find always fails.
func Find(_, _ int) (Group, error) { return Group{}, errNoGroups }

// Kill always fails.
func (Group) Kill(context.Context) error { return errNoGroups }

// Peer returns 0.
func Peer(net.Conn) (int, error) { return 0, nil }
