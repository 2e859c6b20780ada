package main

import (
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// warnOfRepeats makes each flag of cmd that takes a path, a name, an address or a text
// warn when a later value replaces another. Whoever gives two files of secrets probably
// wants both. It is no error, because a script may override its own defaults.
func warnOfRepeats(cmd *cobra.Command) {
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		if flag.Value.Type() == "string" {
			flag.Value = &singleValue{Value: flag.Value, cmd: cmd, name: flag.Name}
		}
	})
}

// A singleValue is the value of a flag that keeps only the last one, and says so.
type singleValue struct {
	pflag.Value
	cmd  *cobra.Command
	name string
}

func (v *singleValue) Set(text string) error {
	if earlier := v.String(); earlier != "" && earlier != text {
		warn(v.cmd, "--"+v.name+" is given more than once, and only the last counts")
	}
	return v.Value.Set(text)
}
