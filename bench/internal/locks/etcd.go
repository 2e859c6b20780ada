package locks

import (
	"cmp"
	"context"
	"errors"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/client/v3/concurrency"
	"go.uber.org/zap"
)

// A lease this long outlasts any freeze and costs next to no renewals.
const etcdLongLease = 24 * time.Hour

type etcdClient struct {
	client *clientv3.Client
	lease  time.Duration
}

func connectEtcd(c Config) (*clientv3.Client, error) {
	return clientv3.New(clientv3.Config{Endpoints: []string{c.Server}, Logger: zap.NewNop()})
}

func openEtcd(c Config) (Client, error) {
	client, err := connectEtcd(c)
	return etcdClient{client, cmp.Or(c.Lease, etcdLongLease)}, err
}

func dropInEtcd(ctx context.Context, c Config, name string) (v Visit, err error) {
	start := time.Now()
	client, err := connectEtcd(c)
	if err != nil {
		return v, err
	}
	session, err := concurrency.NewSession(client)
	if err != nil {
		return v, errors.Join(err, client.Close())
	}
	err = concurrency.NewMutex(session, name).Lock(ctx)
	v.Entered = time.Since(start)
	err = errors.Join(err, session.Close(), client.Close()) // the end of the session unlocks
	v.Left = time.Since(start) - v.Entered
	return v, err
}

// Ready makes a linearizable read, which needs a leader and a majority.
func (c etcdClient) Ready(ctx context.Context) error {
	_, err := c.client.Get(ctx, "ready")
	return err
}

// NewSession takes a lease of its own: mutexes that share one do not exclude
// each other.
func (c etcdClient) NewSession(context.Context) (Session, error) {
	lease, err := concurrency.NewSession(c.client, concurrency.WithTTL(int(c.lease.Seconds())))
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
