package recipes

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/internal/testport"
	"github.com/raymond/raymond/raymondtest"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestAnotherLeadsWhenTheLeaderIsCutOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := raymondtest.Start(t, 3)
		ctx, stop := context.WithCancel(t.Context())
		var running sync.WaitGroup
		sweepers := make(chan int, 100)
		for _, i := range []int{1, 2} {
			running.Go(func() {
				_ = sweepAsLeader(ctx, cluster.Node(i), func(context.Context) error { sweepers <- i; return nil })
			})
			time.Sleep(time.Second)
		}
		var leaders []string
		running.Go(func() { followLeader(ctx, cluster.Node(0), func(name string) { leaders = append(leaders, name) }) })
		time.Sleep(5 * time.Second)
		cluster.Partition(1)
		time.Sleep(10 * time.Second)
		stop()
		running.Wait()

		close(sweepers)
		var order []int
		for i := range sweepers {
			order = append(order, i)
		}
		if !slices.Equal(slices.Compact(order), []int{1, 2}) {
			t.Errorf("the sweepers were %v", order)
		}
		leaders = slices.DeleteFunc(leaders, func(name string) bool { return name == "" })
		if !slices.Equal(leaders, []string{"n1", "n2"}) {
			t.Errorf("the leaders were %q", leaders)
		}
	})
}

type slowSchema struct{ version, upgrades atomic.Int64 }

func (s *slowSchema) Version(context.Context) (int, error) { return int(s.version.Load()), nil }

func (s *slowSchema) Upgrade(_ context.Context, to int) error {
	time.Sleep(10 * time.Second)
	s.upgrades.Add(1)
	s.version.Store(int64(to))
	return nil
}

func TestEachMigrationRunsOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := raymondtest.Start(t, 3)
		var db slowSchema
		var replicas sync.WaitGroup
		for range 4 {
			guest := cluster.Node(cluster.StartGuest())
			replicas.Go(func() {
				if err := migrate(t.Context(), guest, &db, 3); err != nil || db.version.Load() != 3 {
					t.Errorf("a replica went on at version %d, with the error %v", db.version.Load(), err)
				}
			})
		}
		replicas.Wait()
		if got := db.upgrades.Load(); got != 3 {
			t.Errorf("%d migrations ran, want 3", got)
		}
	})
}

func TestConnectRunsAloneOnlyWhenAsked(t *testing.T) {
	const secret = "0123456789abcdef"
	secretsFile := filepath.Join(t.TempDir(), "secrets")
	must(t, os.WriteFile(secretsFile, []byte(secret+"\n"), 0o600))
	addr := testport.Addr(t)
	member, err := raymond.Start(raymond.Config{Name: "a", Secrets: [][]byte{[]byte(secret)}, Cluster: raymond.Cluster{
		Lease: time.Second, Members: []raymond.Member{{Name: "a", Addr: addr}},
	}})
	must(t, err)
	defer member.Close()

	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	for addresses, guest := range map[string]bool{"local": false, addr: true} {
		node, err := connect(addresses, secretsFile)
		must(t, err)
		defer node.Close()
		must(t, node.NewMutex("job").Lock(ctx))
		if got := node.Status().Guest; got != guest {
			t.Errorf("with %q, being a guest is %t", addresses, got)
		}
	}
	if _, err := connect("", secretsFile); err == nil {
		t.Error("a missing setting started a node")
	}
}
