package system

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/raymond/raymond/test/system/member"
)

// A processLog is the standard error of one run of a node.
type processLog struct {
	name, title, path string
}

// newLog creates the log of a process that is about to start.
func (c *cluster) newLog(name string) *os.File {
	c.t.Helper()
	log := processLog{
		name:  name,
		title: fmt.Sprintf("%s, started at %.3f from %s", name, member.Now().Seconds(), filepath.Base(c.program)),
		path:  filepath.Join(c.dir, fmt.Sprint(len(c.logs), ".log")),
	}
	file, err := os.Create(log.path)
	must(c.t, err)
	c.logs = append(c.logs, log)
	return file
}

// log returns what a node has logged in all its runs.
func (c *cluster) log(name string) string {
	var all strings.Builder
	for _, log := range c.logs {
		if log.name == name {
			all.WriteString(c.read(log))
		}
	}
	return all.String()
}

func (c *cluster) read(log processLog) string {
	text, err := os.ReadFile(log.path)
	must(c.t, err)
	return string(text)
}

// showLogsOfAFailure shows every run, since a breach in the history may lie many
// restarts back.
func (c *cluster) showLogsOfAFailure() {
	const tail = 40
	if !c.t.Failed() {
		return
	}
	for _, log := range c.logs {
		text := c.read(log)
		lines := slices.Collect(strings.Lines(text))
		if !strings.Contains(text, "goroutine ") { // show a stack trace whole
			lines = lines[max(0, len(lines)-tail):]
		}
		c.t.Logf("log of %s:\n%s", log.title, strings.Join(lines, ""))
	}
}
