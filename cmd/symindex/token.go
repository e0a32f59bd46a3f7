package main

import (
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/symindex/symindex/internal/accessfile"
	"github.com/symindex/symindex/internal/rights"
)

func tokenCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "token NAME",
		Short: "Make a token, and its entry for the file of serve --access",
		Long: "Print a new random token on the first line, and below it the entry for the file of\n" +
			"serve --access. The token is the client's SYMINDEX_TOKEN, and is stored nowhere.",
		Example: "  symindex token release --rights read,publish,pin --products 'editor*'",
		Args:    cobra.ExactArgs(1),
	}
	granted := cmd.Flags().StringSlice("rights", []string{"read", "publish"}, "out of read, publish, pin and overwrite")
	products := cmd.Flags().StringSlice("products", nil, "the products that it may publish, with * as a wildcard (default any)")
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		token, entry, err := accessfile.NewToken(args[0], convert[rights.Right](*granted), convert[rights.Pattern](*products))
		if err != nil {
			return usageError{err}
		}
		if *asJSON {
			return printJSON(struct {
				Name   string `json:"name"`
				Token  string `json:"token"`
				SHA256 string `json:"sha256"`
				Entry  string `json:"entry"`
			}{entry.Name, token, entry.TokenSHA256, entry.TOML()})
		}
		_, err = fmt.Fprintf(os.Stdout, "%s\n\n%s", token, entry.TOML())
		return err
	}
	return cmd
}

// convert keeps a list that was not given apart from an empty one.
func convert[T ~string](texts []string) []T {
	if texts == nil {
		return nil
	}
	list := make([]T, len(texts))
	for i, text := range texts {
		list[i] = T(strings.TrimSpace(text))
	}
	return list
}
