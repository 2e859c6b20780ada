package main

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/cmd/raymond/internal/agent"
	"github.com/raymond/raymond/internal/address"
)

type agentOptions struct {
	config      raymond.Config
	clusterFile string
	secretsFile string
	httpAddr    string
	page        bool
	logLevel    slog.Level
	grace       duration
}

func newAgentCommand() *cobra.Command {
	options := agentOptions{grace: duration(5 * time.Second)}
	cmd := &cobra.Command{
		Use:   "agent --cluster FILE --name NAME --socket PATH",
		Short: "Run a member of a cluster",
		Long: `Agent runs one member of a cluster, and takes locks for the "raymond lock"
commands of its user on this host.

Secrets come from --secrets-file or else from ` + secretsVariable + `, one to a line.
The first is used and all are accepted.

SIGINT and SIGTERM stop the agent. Commands that hold locks through it get
SIGTERM, and SIGKILL after --grace. Then it unlocks, and hands its place in the
tree to a stand-in.`,
		Example: `  raymond agent --cluster cluster.yaml --name a --socket /run/raymond/agent.sock \
      --secrets-file /etc/raymond/secrets --http 127.0.0.1:9946`,
		Args:              wantArgs(0),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              options.run,
	}
	addSocketFlag(cmd)
	flags := cmd.Flags()
	flags.StringVar(&options.clusterFile, "cluster", "", "cluster `FILE`, in YAML or JSON")
	flags.StringVar(&options.config.Name, "name", "", "`NAME` of this member in the cluster file")
	flags.StringVar(&options.config.Listen, "listen", "", "`HOST:PORT` to bind for peers, TCP and UDP (default: this member's addr)")
	flags.StringVar(&options.secretsFile, "secrets-file", "", "`FILE` of secrets, one to a line, each of 16 bytes or more")
	flags.BoolVar(&options.config.Insecure, "insecure", false, "allow an address other than loopback without secrets")
	flags.StringVar(&options.config.StateDir, "state-dir", "", "`DIR` for a small file that frees fences from wall clocks")
	flags.StringVar(&options.httpAddr, "http", "", "`HOST:PORT` on which to serve /metrics and /ready")
	flags.BoolVar(&options.page, "page", false, "also serve a status page at / of --http; it shows lock names to all who can connect")
	flags.Var(&options.grace, "grace", "`DURATION` between SIGTERM and SIGKILL when the agent stops or --max-hold runs out")
	flags.TextVar(&options.logLevel, "log-level", slog.LevelInfo, "least `LEVEL` to log: debug, info, warn or error")
	return cmd
}

func (o *agentOptions) run(cmd *cobra.Command, _ []string) error {
	if o.clusterFile == "" || o.config.Name == "" {
		return usageError("give --cluster FILE and --name NAME")
	}
	if o.page && o.httpAddr == "" {
		return usageError("--page needs --http HOST:PORT")
	}
	path, err := socketPath(cmd)
	if err != nil {
		return err
	}
	var warnings []string
	if o.config.Cluster, warnings, err = loadCluster(o.clusterFile); err != nil {
		return err
	}
	if o.config.Secrets, err = loadSecrets(o.secretsFile); err != nil {
		return err
	}
	o.config.Logger = slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: o.logLevel}))
	for _, warning := range warnings {
		o.config.Logger.Warn("the cluster file may not mean what it says", "warning", warning)
	}

	ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	return o.serve(ctx, path)
}

// serve takes the socket and the HTTP port before it starts the node, so that an
// agent started twice by mistake never joins the cluster.
func (o *agentOptions) serve(ctx context.Context, path string) (err error) {
	listener, err := agent.Listen(ctx, path)
	if err != nil {
		return err
	}
	defer func() { _ = listener.Close() }()
	started := []slog.Attr{slog.String("member", o.config.Name), slog.String("socket", path)}

	var web *webServer
	if o.httpAddr != "" {
		if web, err = listenHTTP(ctx, o.httpAddr, o.page); err != nil {
			return err
		}
		defer web.close()
		o.config.Metrics = web.registry
		started = append(started, slog.String("http", web.listener.Addr().String()))
	}

	node, err := raymond.Start(o.config)
	if exposed, ok := errors.AsType[*address.ExposedError](err); ok {
		return errors.New(exposed.Advising("give --secrets-file or "+secretsVariable, "--insecure"))
	}
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, node.Close()) }()
	if web != nil {
		web.start(ctx, node, o.config.Logger)
	}
	o.config.Logger.LogAttrs(ctx, slog.LevelInfo, "agent started", started...)
	agent.Serve(ctx, listener, node, agent.Options{Cluster: o.config.Cluster, Log: o.config.Logger, Grace: time.Duration(o.grace)})
	return nil
}
