package main

import "github.com/spf13/cobra"

func commands() []*cobra.Command {
	return []*cobra.Command{
		addCommand(), keysCommand(), serveCommand(), checkCommand(), fetchCommand(),
		listCommand(), removeCommand(), pruneCommand(), restoreCommand(), pinCommand(true), pinCommand(false), verifyCommand(),
		decodeCommand(), encodeCommand(), healthCommand(), tokenCommand(),
	}
}

// atLeastOne is cobra.MinimumNArgs(1) with a message that says what is wanted.
func atLeastOne(what string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			return usagef("%s needs at least one %s", cmd.Name(), what)
		}
		return nil
	}
}
