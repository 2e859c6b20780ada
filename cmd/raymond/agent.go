package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/cmd/raymond/internal/agent"
)

const defaultGrace = duration(5 * time.Second)

type agentOptions struct {
	route
	config      raymond.Config
	clusterFile string
	httpAddr    string
	page        bool
	logLevel    slog.Level
	grace       duration
}

func newAgentCommand() *cobra.Command {
	options := agentOptions{grace: defaultGrace}
	cmd := &cobra.Command{
		Use:   "agent --cluster FILE --name NAME --socket PATH",
		Short: "Run a member of a cluster, or a guest",
		Long: `Agent runs one member of a cluster, and takes locks for the "raymond lock"
commands of its user on this host. With --join in place of --cluster it runs a
guest, which no cluster file lists.

Secrets come from --secrets-file or else from ` + secretsVariable + `, one to a line.
The first is used and all are accepted.

SIGHUP reads --secrets-file again, and puts its secrets in force. It also reads
the cluster file again, and applies it if its generation is higher.

SIGINT and SIGTERM stop the agent. Commands that hold locks through it get
SIGTERM, and SIGKILL after --grace. Then it unlocks, and hands its place in the
tree to a stand-in.`,
		Example: `  raymond agent --cluster cluster.yaml --name a --socket /run/raymond/agent.sock \
      --secrets-file /etc/raymond/secrets --http 127.0.0.1:9946
  raymond agent --join locks.example.com:7946 --socket agent.sock --secrets-file secrets`,
		Args:              wantArgs(0),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              options.run,
	}
	flags := cmd.Flags()
	options.addFlags(flags)
	flags.StringVar(&options.clusterFile, "cluster", "", "cluster `FILE`, in YAML or JSON")
	flags.StringVar(&options.config.Name, "name", "", "`NAME` of this member in the cluster file, or a guest's label (default: the host's name)")
	flags.StringVar(&options.config.Listen, "listen", "", "`HOST:PORT` to bind for peers, TCP and UDP (default: this member's addr)")
	flags.StringVar(&options.config.StateDir, "state-dir", "", "`DIR` for two small files that keep the generation, and free fences from wall clocks")
	flags.Uint64Var(&options.config.ForceGeneration, "force-generation", 0,
		"start the file's generation `N` without all its voters; unsafe if an older one still runs")
	flags.StringVar(&options.httpAddr, "http", "", "`HOST:PORT` on which to serve /metrics and /ready")
	flags.BoolVar(&options.page, "page", false, "also serve a status page at / of --http; it shows lock names to all who can connect")
	flags.Var(&options.grace, "grace", "`DURATION` between SIGTERM and SIGKILL when the agent stops or --max-hold runs out")
	flags.TextVar(&options.logLevel, "log-level", slog.LevelInfo, "least `LEVEL` to log: debug, info, warn or error")
	return cmd
}

func (o *agentOptions) run(cmd *cobra.Command, _ []string) (err error) {
	surviveBrokenPipes()
	if o.clusterFile == "" {
		if o.config.Join, err = o.seeds(); err != nil {
			return err
		}
	}
	if err := o.checkUsage(); err != nil {
		return err
	}
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	o.config.Logger = slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: o.logLevel}))
	if o.clusterFile != "" {
		if o.config.Cluster, err = o.readCluster(); err != nil {
			return err
		}
	}
	if forced, generation := o.config.ForceGeneration, o.config.Cluster.Generation; forced != 0 && forced != generation {
		return fmt.Errorf("--force-generation is %d, but %s has generation %d: remove the flag once its generation has started", forced, o.clusterFile, generation)
	}
	o.config.Insecure = o.insecure
	if o.config.Secrets, err = loadSecrets(o.secretsFile); err != nil {
		return err
	}

	ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	return o.serve(ctx, o.socketPath(), hangups)
}

func (o *agentOptions) checkUsage() error {
	guest := len(o.config.Join) > 0
	hasMemberFlags := o.config.Listen != "" || o.config.StateDir != "" || o.config.ForceGeneration != 0
	switch {
	case o.clusterFile != "" && o.join != "":
		return usageError("give --cluster or --join, not both")
	case !guest && (o.clusterFile == "" || o.config.Name == ""):
		return usageError("give --cluster FILE and --name NAME, or --join HOST:PORT for a guest")
	case guest && hasMemberFlags:
		return usageError("--listen, --state-dir and --force-generation are for a member, not for a guest")
	case o.page && o.httpAddr == "":
		return usageError("--page needs --http HOST:PORT")
	case o.socketPath() == "":
		return usageError("give --socket PATH or set " + socketVariable)
	}
	return nil
}

func (o *agentOptions) readCluster() (raymond.Cluster, error) {
	cluster, warnings, err := loadCluster(o.clusterFile)
	for _, warning := range warnings {
		o.config.Logger.Warn("the cluster file may not mean what it says", "warning", warning)
	}
	return cluster, err
}

// serve takes the socket and the HTTP port before it starts the node, so that an
// agent started twice by mistake never joins the cluster.
func (o *agentOptions) serve(ctx context.Context, path string, hangups <-chan os.Signal) (err error) {
	listener, err := agent.Listen(ctx, path)
	if err != nil {
		return err
	}
	defer func() { _ = listener.Close() }()
	started := []slog.Attr{slog.String("socket", path)}

	var web *webServer
	if o.httpAddr != "" {
		if web, err = listenHTTP(ctx, o.httpAddr, o.page); err != nil {
			return err
		}
		defer web.close()
		o.config.Metrics = web.registry
		started = append(started, slog.String("http", web.listener.Addr().String()))
	}

	node, err := agent.StartNode(o.config)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, node.Close()) }()
	if web != nil {
		web.start(ctx, node, o.config.Logger)
	}
	started = slices.Insert(started, 0, slog.String("member", node.Status().Member))
	o.config.Logger.LogAttrs(ctx, slog.LevelInfo, "agent started", started...)
	var reloading sync.WaitGroup
	defer reloading.Wait()
	reloading.Go(func() { o.reloadOn(ctx, hangups, node) })
	agent.Serve(ctx, listener, node, agent.Options{Log: o.config.Logger, Grace: time.Duration(o.grace)})
	return nil
}
