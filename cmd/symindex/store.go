package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/symindex/symindex/cmd/symindex/internal/actions"
	"github.com/symindex/symindex/cmd/symindex/internal/records"
	"github.com/symindex/symindex/httpapi"
	"github.com/symindex/symindex/indexer"
	"github.com/symindex/symindex/internal/spool"
	"github.com/symindex/symindex/store"
	"github.com/symindex/symindex/store/disk"
	"github.com/symindex/symindex/store/s3"
	"github.com/symindex/symindex/store/upstream"
)

// A location is the value of --store.
type location struct {
	address     string
	virtualHost bool
	mustExist   bool
	audience    string
	warning     string
	service     *serviceWarnings
	quiet       bool // standard error holds only JSON
	trash       time.Duration
}

func addStoreFlags(root *cobra.Command) {
	flags := root.PersistentFlags()
	flags.String("store", "./symbols", "a folder, s3://bucket/prefix, or a server's http(s):// URL")
	flags.Bool("s3-virtual-host", false, "address a custom S3 endpoint as BUCKET.HOST, not HOST/BUCKET")
	flags.Bool("must-exist", false, "refuse to make a new store")
	flags.String("audience", "symindex", "the audience of the OIDC token that a GitHub Actions job shows to a server")
	flags.Bool("s3-single-writer", false, "only one process writes at a time, so do not warn if the service ignores conditions")
	withVariables(flags, "store", "s3-virtual-host", "s3-single-writer", "must-exist", "audience")
}

// addTrashFlag is for the commands that remove or replace files.
func addTrashFlag(flags *pflag.FlagSet) {
	flags.Var(new(age(7*24*time.Hour)), "trash", "keep what is removed or replaced for this long, for restore; 0 frees it at once")
	flags.Lookup("trash").DefValue = "7d"
	withVariables(flags, "trash")
}

// storeWarning says what is odd about the choice of store, if anything.
func storeWarning(cmd *cobra.Command) string {
	if value, set := os.LookupEnv("SYMINDEX_STORE"); set && value == "" && !cmd.Flags().Changed("store") && cmd.Name() != "keys" {
		return "SYMINDEX_STORE is set but empty, so the store is ./symbols"
	}
	return ""
}

func locationOf(cmd *cobra.Command) location {
	address, _ := cmd.Flags().GetString("store") // all are defined on the root
	virtualHost, _ := cmd.Flags().GetBool("s3-virtual-host")
	mustExist, _ := cmd.Flags().GetBool("must-exist")
	audience, _ := cmd.Flags().GetString("audience")
	l := location{address: address, audience: audience, virtualHost: virtualHost, mustExist: mustExist, warning: storeWarning(cmd)}
	l.service = new(serviceWarnings)
	l.service.silenced, _ = cmd.Flags().GetBool("s3-single-writer")
	if flag := cmd.Flags().Lookup("trash"); flag != nil {
		l.trash = time.Duration(*flag.Value.(*age))
	}
	return l
}

// mistypedURL matches a scheme that lacks a slash or its colon.
var mistypedURL = regexp.MustCompile(`(?i)^(debuginfod\+)?(s3|https?|gs|file)(:|;/|//)`)

func (l location) scheme() string {
	scheme, _, ok := strings.Cut(l.address, "://")
	if !ok {
		return ""
	}
	return strings.ToLower(scheme)
}

func (l location) isServer() bool {
	scheme := strings.TrimPrefix(l.scheme(), "debuginfod+")
	return scheme == "http" || scheme == "https"
}

// dir returns the folder of a disk store, and "" for any other.
func (l location) dir() string {
	if l.scheme() == "" {
		return l.address
	}
	return ""
}

// An intent is what a command does to a store.
type intent int

const (
	toRead intent = iota
	toChange
	toFill // it may not exist yet
)

func (l location) open(ctx context.Context, intent intent) (store.Store, error) {
	switch {
	case l.address == "":
		return nil, usagef("--store is empty")
	case l.isServer():
		return nil, usagef("this command needs the store itself, a folder or s3://bucket/prefix, not a server's URL")
	case l.scheme() == "s3":
		return l.bucket(ctx, intent)
	case l.scheme() != "":
		return nil, usagef("--store takes a folder, s3://bucket/prefix or an http(s):// URL, not %s://", l.scheme())
	case mistypedURL.MatchString(l.address):
		return nil, usagef("--store %s looks like a mistyped URL: write s3://bucket/prefix or https://host, or ./%[1]s for a folder", l.address)
	}
	if stat, err := os.Stat(filepath.Join(l.address, "000Admin")); err == nil && stat.IsDir() {
		return nil, fmt.Errorf("%s is a symstore.exe tree: serve it with: symindex serve --upstream %[1]s --store NEW_FOLDER, or move it in with: symindex add %[1]s --store NEW_FOLDER", l.address)
	}
	if intent == toFill && !l.mustExist {
		return disk.Create(l.address)
	}
	return disk.Open(l.address)
}

func (l location) bucket(ctx context.Context, intent intent) (*s3.Store, error) {
	return s3.Open(ctx, "s3"+l.address[len("s3"):], s3.Options{ReadOnly: intent == toRead, VirtualHost: l.virtualHost, Logger: l.service})
}

// refuseTree is for a bucket that has no store. Its files would answer with 404.
func (l location) refuseTree(ctx context.Context, s store.Store) error {
	isTree, err := indexer.HoldsSymstoreTree(ctx, s)
	if isTree {
		return fmt.Errorf("%s holds a symstore.exe tree, and no symindex store: serve it with: symindex serve --upstream %[1]s --store NEW_STORE, "+
			"or copy it to a folder and move it in with: symindex add FOLDER --store NEW_STORE", l.address)
	}
	return err
}

func (l location) catalog(ctx context.Context, intent intent) (*store.Catalog, error) {
	if l.warning != "" && !l.quiet {
		printLine(os.Stderr, "warning: %s", l.warning)
	}
	s, err := l.open(ctx, intent)
	if err != nil {
		return nil, err
	}
	catalog, err := store.NewCatalog(ctx, s)
	if err != nil {
		return nil, err
	}
	catalog.SetTrash(l.trash)
	if !catalog.IsNew() {
		return catalog, nil
	}
	where := l.address
	if folder, ok := s.(*disk.Store); ok {
		where = folder.Dir()
	} else if err := l.refuseTree(ctx, s); err != nil {
		return nil, err
	}
	if l.mustExist {
		return nil, fmt.Errorf("there is no store at %s, and --must-exist is set", where)
	} else if intent == toFill && !l.quiet {
		printLine(os.Stderr, "creating a new store at %s", where)
	}
	return catalog, nil
}

// target opens the store or server for add. The caller calls done.
func (l location) target(ctx context.Context, dryRun bool) (_ indexer.Target, done func(), err error) {
	done = func() {}
	if l.isServer() {
		client, err := l.client(ctx)
		return client, done, err
	}
	if dryRun {
		if _, err := os.Stat(l.dir()); l.dir() != "" && errors.Is(err, fs.ErrNotExist) && !l.mustExist && !mistypedURL.MatchString(l.address) {
			// An empty folder answers as the store would, and nothing is created.
			empty, err := spool.NewDir()
			if err != nil {
				return nil, nil, err
			}
			l.address, done = empty.Path(), func() { _ = empty.Close() }
		}
		catalog, err := l.catalog(ctx, toRead)
		return indexer.StoreTarget(catalog), done, err
	}
	catalog, err := l.catalog(ctx, toFill)
	if err != nil {
		return nil, nil, err
	}
	if l.dir() != "" {
		// Clear the temporary files of killed runs. If this fails, verify reports them.
		_, _ = catalog.Store().Leftovers(ctx, true)
	}
	return indexer.StoreTarget(catalog), done, nil
}

// client publishes with SYMINDEX_TOKEN, or else with the OIDC tokens of a GitHub Actions job.
func (l location) client(ctx context.Context) (*httpapi.Client, error) {
	token, err := clientToken()
	if err != nil {
		return nil, err
	}
	if tokens, ok := actions.New(l.audience); ok && token == "" {
		return httpapi.NewRenewingClient(ctx, l.address, tokens)
	}
	client, err := httpapi.NewClient(ctx, l.address, token)
	if err != nil && token == "" && actions.IsJob() {
		err = fmt.Errorf("%w (to publish with OIDC, the job needs the permission id-token: write)", err)
	}
	return client, err
}

// origin opens the store or server for the commands that only read.
func (l location) origin(ctx context.Context) (indexer.Origin, records.Source, error) {
	if l.isServer() {
		server, err := l.server()
		return server, records.OnServer(server), err
	}
	catalog, err := l.catalog(ctx, toRead)
	if err != nil {
		return nil, nil, err
	}
	return indexer.StoreOrigin(catalog.Store()), records.InStore(catalog), nil
}

func (l location) server() (*upstream.Server, error) {
	token, err := clientToken()
	if err != nil {
		return nil, err
	}
	if hasCredentials(l.address) {
		return nil, usagef("a server's URL holds no credentials: put the token in SYMINDEX_TOKEN")
	}
	opts := upstream.Options{Token: token}
	if tokens, ok := actions.New(l.audience); ok && token == "" {
		opts.Tokens = tokens
	}
	server, err := upstream.New(l.address, opts)
	if err != nil {
		return nil, usagef("--store: %w", err)
	}
	return server, nil
}

func hasCredentials(address string) bool {
	_, rest, _ := strings.Cut(address, "://")
	host, _, _ := strings.Cut(rest, "/")
	return strings.Contains(host, "@")
}
