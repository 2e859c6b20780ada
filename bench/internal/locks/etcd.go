package locks

import (
	"context"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/client/v3/concurrency"
	"go.uber.org/zap"
)

// A lease this long outlasts any freeze and costs next to no renewals.
const etcdLeaseSeconds = 24 * 60 * 60

type etcdClient struct{ client *clientv3.Client }

func openEtcd(c Config) (Client, error) {
	client, err := clientv3.New(clientv3.Config{Endpoints: []string{c.Server}, Logger: zap.NewNop()})
	return etcdClient{client}, err
}

// Ready makes a linearizable read, which needs a leader and a majority.
func (c etcdClient) Ready(ctx context.Context) error {
	_, err := c.client.Get(ctx, "ready")
	return err
}

// NewSession takes a lease of its own: mutexes that share one do not exclude
// each other.
func (c etcdClient) NewSession(context.Context) (Session, error) {
	lease, err := concurrency.NewSession(c.client, concurrency.WithTTL(etcdLeaseSeconds))
	return &etcdSession{lease: lease}, err
}

type etcdSession struct {
	lease *concurrency.Session
	name  string
	mutex *concurrency.Mutex
}

func (s *etcdSession) Lock(ctx context.Context, key Key) error {
	if key.Name != s.name {
		s.name, s.mutex = key.Name, concurrency.NewMutex(s.lease, key.Name)
	}
	return s.mutex.Lock(ctx)
}

func (s *etcdSession) Unlock(ctx context.Context) error { return s.mutex.Unlock(ctx) }
