package main

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"regexp"
	"runtime"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

const variableAnnotation = "variable"

// withVariables lets SYMINDEX_FLAG_NAME stand in for each of the named flags.
func withVariables(flags *pflag.FlagSet, names ...string) {
	for _, name := range names {
		flag := flags.Lookup(name)
		variable := "SYMINDEX_" + strings.ToUpper(strings.ReplaceAll(name, "-", "_"))
		flag.Annotations = map[string][]string{variableAnnotation: {variable}}
		flag.Usage += " [$" + variable + "]"
	}
}

// flagsFromEnvironment fills the flags that the command line left out. The
// variable of a repeatable flag holds a comma-separated list.
func flagsFromEnvironment(cmd *cobra.Command) error {
	var errs []error
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		for _, variable := range flag.Annotations[variableAnnotation] {
			value := os.Getenv(variable)
			if value == "" || flag.Changed {
				continue
			}
			values := []string{value}
			if _, repeatable := flag.Value.(pflag.SliceValue); repeatable {
				values = splitList(value)
			}
			for _, v := range values {
				if err := flag.Value.Set(v); err != nil {
					errs = append(errs, fmt.Errorf("%s: %w", variable, err))
				}
			}
		}
	})
	return errors.Join(errs...)
}

// environmentWarnings names the variables that are likely to be mistakes. It never gives a value.
func environmentWarnings(root *cobra.Command) (warnings []string) {
	secret := map[string]bool{}
	for _, name := range []string{readTokensVariable, writeTokensVariable, tokenVariable} {
		secret[name], secret[name+"_FILE"] = true, true
	}
	known := flagVariables(root)
	for _, variable := range slices.Sorted(slices.Values(os.Environ())) {
		name, value, _ := strings.Cut(variable, "=")
		if runtime.GOOS == "windows" {
			name = strings.ToUpper(name)
		}
		switch {
		case name == readTokensVariable && value == "":
			warnings = append(warnings, name+" is set but empty, so anyone may read unless a token file or --access says otherwise")
		case secret[name] && value == "":
			warnings = append(warnings, name+" is set but empty, which is the same as not set")
		case strings.HasPrefix(strings.ToUpper(name), "SYMINDEX_") && !secret[name] && !known[name] && !isFromKubernetes(name):
			warnings = append(warnings, name+" is set, but symindex has no such variable; --help names them")
		}
	}
	return warnings
}

var serviceVariable = regexp.MustCompile(`_(SERVICE_HOST|SERVICE_PORT(_\w+)?|PORT(_\d+_\w+)?)$`)

// isFromKubernetes reports whether a variable is one of those that a pod gets for each service.
func isFromKubernetes(name string) bool {
	return os.Getenv("KUBERNETES_SERVICE_HOST") != "" && serviceVariable.MatchString(name)
}

// flagVariables returns the variables of a command and of all below it.
func flagVariables(cmd *cobra.Command) map[string]bool {
	known := map[string]bool{}
	cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) {
		for _, variable := range flag.Annotations[variableAnnotation] {
			known[variable] = true
		}
	})
	for _, below := range cmd.Commands() {
		maps.Copy(known, flagVariables(below))
	}
	return known
}

func splitList(text string) []string {
	var values []string
	for v := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == ',' || r == '\n' || r == '\r' }) {
		v = strings.TrimSpace(v)
		if v != "" {
			values = append(values, v)
		}
	}
	return values
}
