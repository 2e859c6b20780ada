package demo

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"time"
)

func (d *demo) hostGuest(ctx context.Context) error {
	d.step("A guest, which no file lists, drops in through e's address, writes and leaves")
	self, err := os.Executable()
	if err != nil {
		return err
	}
	const memo = "guest"
	began := time.Now()
	guest := exec.CommandContext(ctx, self, "guest", "-join", d.member("e").peerAddr, "-ledger", d.ledgerPath(), "-memo", memo)
	if output, err := guest.CombinedOutput(); err != nil {
		return fmt.Errorf("the guest failed: %w: %s", err, output)
	}
	d.writes.acknowledge(memo)
	note("its process ran for %d ms", time.Since(began).Milliseconds())
	return d.awaitWrites(ctx)
}
