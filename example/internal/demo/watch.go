package demo

import (
	"context"
	"time"
)

// watch passes the lock round at a pace that the eye can follow, and takes one
// member after another away and back, until ctx ends.
func (d *demo) watch(ctx context.Context) error {
	const gap, work, scene = 200 * time.Millisecond, 1200 * time.Millisecond, 4 * lease
	defer d.writes.startLoad(ctx, d.members, gap, work)()
	d.step("Open http://%s/#lock=ledger to watch from e, which is never killed", d.member("e").httpAddr)
	for _, m := range d.members[:4] {
		note("%s sees it so: http://%s/#lock=ledger", m.name, m.httpAddr)
	}
	note("Ctrl-C stops the demo.")

	victims := []string{"b", "a", "d", "c"}
	for turn := 0; sleep(ctx, scene) == nil; turn++ {
		m := d.member(victims[turn%len(victims)])
		d.step("Killing %s; a neighbour stands in when its lease has run out", m.name)
		m.kill()
		if sleep(ctx, scene) != nil {
			break
		}
		d.step("Starting %s again", m.name)
		if err := d.start(ctx, m); err != nil && ctx.Err() == nil {
			return err
		}
	}
	return nil
}
