package main

import "testing"

func TestLinuxScripts(t *testing.T) { runScripts(t, "testdata/linux", scriptCommands{}) }
