package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"os/signal"
	"path"
	"runtime/pprof"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/symindex/symindex/cmd/symindex/internal/logbuffer"
	"github.com/symindex/symindex/cmd/symindex/internal/logfile"
	"github.com/symindex/symindex/cmd/symindex/internal/service"
	"github.com/symindex/symindex/httpapi"
	"github.com/symindex/symindex/indexer"
	"github.com/symindex/symindex/internal/httpclient"
	"github.com/symindex/symindex/internal/spool"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
	"github.com/symindex/symindex/store/cache"
	"github.com/symindex/symindex/store/s3"
)

func serveCommand() *cobra.Command {
	var flags serveFlags
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Answer debuggers over HTTP",
		Long: "Answer debuggers over HTTP, by SSQP and by debuginfod's protocol.\n\n" +
			"SYMINDEX_READ_TOKENS makes downloads need a token, and SYMINDEX_WRITE_TOKENS turns\n" +
			"uploads on. Each is a comma-separated list; with the suffix _FILE it names a file.\n" +
			"--access gives each client a name and its own rights, and takes OIDC tokens.",
		Example: "  symindex serve --add ./build\n" +
			"  symindex serve --store s3://symbols/prod --listen :8080 --cache-dir /var/cache/symindex",
		Args:        cobra.NoArgs,
		Annotations: map[string]string{logsWarnings: "true"},
		RunE:        func(cmd *cobra.Command, _ []string) error { return serve(cmd, &flags) },
	}
	flags.define(cmd.Flags())
	return cmd
}

func serve(cmd *cobra.Command, f *serveFlags) (err error) {
	ctx, at := cmd.Context(), locationOf(cmd)
	var out io.Writer = os.Stderr
	if f.logFile != "" {
		file := logfile.New(f.logFile)
		defer file.Close()
		if _, err := file.Write(nil); err != nil {
			return fmt.Errorf("--log-file: %w", err)
		}
		out = file
	}
	log := logbuffer.New(out)
	defer log.Flush()
	f.server.Logger = newLogger(log, f.logFormat)
	defer func() {
		if err != nil && f.logFile != "" {
			f.server.Logger.Error("the server has ended", "error", err)
		}
	}()
	if err := f.resolve(cmd, at); err != nil {
		return err
	}
	for _, warning := range environmentWarnings(cmd.Root()) {
		f.server.Logger.Warn(warning)
	}
	hangUps := make(chan os.Signal, 1)
	if f.server.AccessFile != "" {
		signal.Notify(hangUps, syscall.SIGHUP)
		defer signal.Stop(hangUps)
	}
	config, err := f.tlsConfig()
	if err != nil {
		return err
	}
	at.service.logger = f.server.Logger
	at.quiet, f.server.Trash = f.logFormat == "json", at.trash
	catalog, err := at.catalog(ctx, f.intent(at))
	if err != nil {
		return err
	}
	if at.quiet && at.warning != "" {
		f.server.Logger.Warn(at.warning)
	}
	if at.quiet && catalog.IsNew() {
		f.server.Logger.Info("the store is new", "store", at.address)
	}
	example, err := addFirst(cmd, f.add, catalog)
	if err != nil {
		return err
	}

	if f.logRequests {
		f.server.RequestLog, f.server.RequestLogJSON = log, f.logFormat == "json"
	}
	f.server.Store, f.cache.Logger = catalog.Store(), f.server.Logger
	if bucket, ok := f.server.Store.(*s3.Store); ok {
		f.cache.Identity = bucket.Identity()
	}
	f.server.Cache, err = cache.New(f.server.Store, f.cache)
	if err != nil {
		return err
	}
	defer f.server.Cache.Close()
	server, err := httpapi.New(ctx, f.server)
	if err != nil {
		return err
	}
	defer server.Close()
	go reloadOn(ctx, hangUps, server)
	spool.Sweep()
	limitMemory(f.cache.MemoryBytes, f.writes() || f.server.AccessFile != "") // a reload may add publishers
	if f.profile != "" {
		stop, err := startProfile(f.profile)
		if err != nil {
			return err
		}
		defer stop()
	}

	listener, err := net.Listen("tcp", f.listen)
	if err != nil {
		return err
	}
	base, _ := localURL(listener.Addr().String(), config != nil) // the system's own address parses
	if prefix := path.Clean("/" + f.server.Prefix); prefix != "/" {
		base += httpclient.EscapePath(prefix)
	}
	f.server.Logger.Info("listening", "url", base, "store", at.address, "version", buildVersion())
	log.Flush()
	printLine(os.Stdout, "Serving %s at %s", at.address, base)
	if !example.IsZero() {
		printLine(os.Stdout, "Try: curl -O %s/%s", base, httpclient.EscapePath(example.String()))
	}
	service.Started(ctx)
	return server.Serve(ctx, listener, config)
}

func reloadOn(ctx context.Context, signals <-chan os.Signal, server *httpapi.Server) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-signals:
			server.ReloadAccess()
		}
	}
}

// addFirst publishes paths and returns one of their keys. A file that fails is
// named, and does not keep the others from being served.
func addFirst(cmd *cobra.Command, paths []string, catalog *store.Catalog) (keys.Key, error) {
	if len(paths) == 0 {
		return keys.Key{}, nil
	}
	report, err := publish(cmd, paths, scanFlags{}, indexer.StoreTarget(catalog), indexer.PublishOptions{Comment: "serve --add"})
	if report == nil {
		return keys.Key{}, err
	}
	if err := printTrouble(report.Warnings, report.Failed, err); err != nil && !errors.Is(err, errReported) {
		return keys.Key{}, err
	}
	printReport(os.Stdout, report, false)
	var example keys.Key
	for _, result := range append(report.Published, report.AlreadyThere...) {
		if example.IsZero() || result.Key.Kind() == keys.KindPDB {
			example = result.Key
		}
	}
	return example, nil
}

func newLogger(w io.Writer, format string) *slog.Logger {
	// Request lines are in UTC too.
	inUTC := &slog.HandlerOptions{ReplaceAttr: func(_ []string, attr slog.Attr) slog.Attr {
		if attr.Value.Kind() == slog.KindTime {
			attr.Value = slog.TimeValue(attr.Value.Time().UTC())
		}
		return attr
	}}
	if format == "json" {
		return slog.New(slog.NewJSONHandler(w, inUTC))
	}
	return slog.New(slog.NewTextHandler(w, inUTC))
}

func startProfile(name string) (stop func(), err error) {
	file, err := os.Create(name)
	if err != nil {
		return nil, err
	}
	return func() {
		pprof.StopCPUProfile()
		_ = file.Close()
	}, pprof.StartCPUProfile(file)
}
