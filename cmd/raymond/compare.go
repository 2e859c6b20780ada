package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/raymond/raymond/cmd/raymond/internal/compare"
	"github.com/raymond/raymond/internal/clusterfile"
	"github.com/raymond/raymond/internal/protocol/tree"
)

const (
	defaultComparedSize = 10

	// progressInterval is the least time before a line of progress, so that a
	// short run prints none.
	progressInterval = time.Second
)

type compareOptions struct {
	asJSON, overNet bool
	svgPath         string
}

func newCompareCommand() *cobra.Command {
	var options compareOptions
	cmd := &cobra.Command{
		Use:   "compare [flags] [SIZE | FILE]",
		Short: "Measure tree shapes beside the classic algorithms",
		Long: fmt.Sprintf(`Compare simulates this lock on several trees, and six classic algorithms, under
light and heavy demand. It prints messages per entry beside the formula's value,
the hand-over delay, the busiest node's share of the messages, and fairness.

SIZE is the number of members, from %d to %d. The default is %d, or with --svg
the largest allowed. A cluster FILE gives the size and adds its own tree; none
of its members is contacted.`, compare.MinMembers, compare.MaxMembers, defaultComparedSize),
		Example: `  raymond compare 50
  raymond compare cluster.yaml
  raymond compare --net 5
  raymond compare --svg plot.svg`,
		Args: wantArgs(1),
		RunE: options.run,
	}
	flags := cmd.Flags()
	flags.BoolVar(&options.asJSON, "json", false, "print JSON")
	flags.BoolVar(&options.overNet, "net", false,
		fmt.Sprintf("run over the real transport on loopback; %d members at most", compare.MaxLoopbackMembers))
	flags.StringVar(&options.svgPath, "svg", "", "also plot messages per entry, for sizes up to this one, in `FILE`")
	return cmd
}

func (o *compareOptions) run(cmd *cobra.Command, args []string) error {
	config := compare.Config{Members: defaultComparedSize, Loopback: o.overNet, Progress: progressTo(cmd.ErrOrStderr(), time.Now)}
	measure := compare.Run
	if cmd.Flags().Changed("svg") {
		// "--svg cluster.yaml" is an easy slip, and would overwrite that file.
		if !strings.EqualFold(filepath.Ext(o.svgPath), ".svg") {
			return usageError(fmt.Sprintf("--svg takes the file to write, whose name must end in .svg, not %q", o.svgPath))
		}
		measure = o.sweepAndPlot
		config.Members = compare.MaxMembers
		if o.overNet {
			config.Members = compare.MaxLoopbackMembers
		}
	}
	if len(args) > 0 {
		var err error
		if config.Members, config.Own, err = comparedCluster(args[0]); err != nil {
			return err
		}
	}
	if err := config.Check(); err != nil {
		return usageError(err.Error())
	}
	measured, err := measure(config)
	if err != nil {
		return err
	}
	if o.asJSON {
		encoder := json.NewEncoder(cmd.OutOrStdout())
		encoder.SetIndent("", "  ")
		return encoder.Encode(measured)
	}
	_, err = io.WriteString(cmd.OutOrStdout(), measured.Table())
	return err
}

// comparedCluster reads an argument as a size if it is a number, and else as a file.
func comparedCluster(arg string) (size int, own *tree.Tree, err error) {
	if size, err = strconv.Atoi(arg); err == nil {
		return size, nil, nil
	} else if errors.Is(err, strconv.ErrRange) {
		return 0, nil, usageError(fmt.Sprintf("a comparison takes %d to %d members, not %s", compare.MinMembers, compare.MaxMembers, arg))
	}
	file, err := clusterfile.Load(arg)
	if err != nil {
		return 0, nil, err
	}
	own, err = tree.New(file.Spec)
	return len(file.Spec.Members), own, err
}

// sweepAndPlot opens the file first, so that a bad path does not waste a long
// run, but keeps what is in it until there is a plot to replace that.
func (o *compareOptions) sweepAndPlot(config compare.Config) (compare.Report, error) {
	const mode = 0o666
	file, err := os.OpenFile(o.svgPath, os.O_WRONLY|os.O_CREATE, mode)
	if err != nil {
		return compare.Report{}, err
	}
	if err := file.Close(); err != nil {
		return compare.Report{}, err
	}
	reports, err := compare.Sweep(config)
	if err != nil {
		return compare.Report{}, err
	}
	return reports[len(reports)-1], os.WriteFile(o.svgPath, compare.Plot(reports), mode)
}

func progressTo(w io.Writer, now func() time.Time) func(compare.Step) {
	last := now()
	return func(step compare.Step) {
		if now().Sub(last) >= progressInterval {
			last = now()
			// A run is worth finishing even if nobody can read its progress.
			_, _ = fmt.Fprintf(w, "measuring %d of %d: %s, %d members\n", step.Number, step.Of, step.Label, step.Members)
		}
	}
}
