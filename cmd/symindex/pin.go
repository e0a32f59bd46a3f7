package main

import (
	"os"

	"github.com/google/uuid"
	"github.com/spf13/cobra"
)

func pinCommand(pinned bool) *cobra.Command {
	cmd := &cobra.Command{Use: "pin ID...", Short: "Keep publications from being removed", Args: atLeastOne("publication id")}
	if !pinned {
		cmd.Use, cmd.Short = "unpin ID...", "Let pinned publications be removed again"
	}
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ids, err := parseIDs(args)
		if err != nil {
			return err
		}
		catalog, err := locationOf(cmd).catalog(cmd.Context(), toChange)
		if err != nil {
			return err
		}
		for _, id := range ids {
			if err := catalog.SetPinned(cmd.Context(), id, pinned); err != nil {
				return err
			}
			if !*asJSON {
				printLine(os.Stdout, "%sned %s", cmd.Name(), id)
			}
		}
		if *asJSON {
			return printJSON(struct {
				IDs    []uuid.UUID `json:"ids"`
				Pinned bool        `json:"pinned"`
			}{ids, pinned})
		}
		return nil
	}
	return cmd
}
