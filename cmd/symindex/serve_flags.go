package main

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/symindex/symindex/cmd/symindex/internal/certificate"
	"github.com/symindex/symindex/cmd/symindex/internal/service"
	"github.com/symindex/symindex/httpapi"
	"github.com/symindex/symindex/indexer"
	"github.com/symindex/symindex/internal/accessfile"
	"github.com/symindex/symindex/internal/httpclient"
	"github.com/symindex/symindex/store/cache"
	"github.com/symindex/symindex/store/upstream"
)

const defaultListen = "127.0.0.1:8080"

type serveFlags struct {
	server httpapi.Options
	cache  cache.Options
	access accessfile.File // as it is at start-up

	listen, tlsCert, tlsKey, logFormat, logFile, profile string
	add, upstreams                                       []string
	upstreamTimeout                                      time.Duration
	redirect, logRequests                                bool
}

func (f *serveFlags) define(flags *pflag.FlagSet) {
	f.cache.MemoryBytes, f.cache.DiskBytes, f.server.MaxUpload, f.server.RedirectAbove = 256<<20, 10<<30, 16<<30, 8<<20
	flags.StringVar(&f.listen, "listen", defaultListen, "the address to listen on; :8080 is every interface")
	flags.StringArrayVar(&f.add, "add", nil, "publish this `PATH` first (repeatable)")
	flags.StringVar(&f.server.Prefix, "prefix", "", "serve everything below this path")
	flags.StringVar(&f.server.PublicURL, "public-url", "", "the URL that clients use, if a proxy changes it")
	flags.StringVar(&f.server.AccessFile, "access", "", "the `FILE` of clients and their rights; symindex token makes an entry")
	flags.StringArrayVar(&f.server.CORS, "cors", nil, "let pages of this `ORIGIN`, or of any with *, read from the server (repeatable)")
	flags.StringVar(&f.tlsCert, "tls-cert", "", "speak TLS with this PEM certificate `FILE`")
	flags.StringVar(&f.tlsKey, "tls-key", "", "the PEM key `FILE` of the certificate")

	flags.Var((*size)(&f.cache.MemoryBytes), "cache-memory", "memory for small hot files")
	flags.StringVar(&f.cache.Dir, "cache-dir", "", "keep files from S3 in this folder, across restarts")
	flags.Var((*size)(&f.cache.DiskBytes), "cache-disk", "the most that --cache-dir holds")
	flags.DurationVar(&f.cache.Fresh, "cache-fresh", 0, "how long a cached file is served unchecked (default 1s on disk, 10s on S3)")
	flags.DurationVar(&f.cache.MissFor, "cache-misses", 3*time.Second, "how long a miss on S3 is remembered")
	flags.IntVar(&f.cache.MaxReads, "max-store-reads", 256, "reads of the store at once; more queue, then get 503")
	flags.DurationVar(&f.cache.QueueFor, "store-queue", 2*time.Second, "how long a read queues")
	flags.BoolVar(&f.redirect, "redirect", false, "answer large files on S3 with presigned URLs")
	flags.Var((*size)(&f.server.RedirectAbove), "redirect-above", "the size from which --redirect applies")

	flags.StringArrayVar(&f.upstreams, "upstream", nil, "on a miss ask this SSQP or debuginfod+ `URL`, or the symstore.exe tree in this folder or s3:// bucket (repeatable, in order)")
	flags.StringArrayVar(&f.server.Upstreams.Private, "private", nil, "never ask upstream servers for names that match this `GLOB` (repeatable)")
	flags.DurationVar(&f.server.Upstreams.MissFor, "upstream-misses", 10*time.Minute, "how long an upstream's miss is remembered")
	flags.DurationVar(&f.upstreamTimeout, "upstream-timeout", 30*time.Second, "how long an upstream may be silent")

	flags.Var((*size)(&f.server.MaxUpload), "max-upload", "the largest upload")
	flags.DurationVar(&f.server.StallTimeout, "stall-timeout", 30*time.Second, "drop a client that makes no progress for this long")
	flags.DurationVar(&f.server.DrainTimeout, "drain-timeout", 30*time.Second, "how long requests may finish after SIGTERM")
	flags.StringVar(&f.logFormat, "log-format", "text", "text or json")
	flags.StringVar(&f.logFile, "log-file", "", "write the log to this `FILE`, and keep 100 to 200 MiB of it")
	flags.BoolVar(&f.logRequests, "log-requests", true, "log every request, not only the writes and failures")
	flags.StringVar(&f.profile, "cpu-profile", "", "write a CPU profile to this `FILE` on exit")
	flags.BoolVar(&f.server.RecordUse, "record-use", false, "write the keys that are served to the store, for prune --unused-for")
	flags.VisitAll(func(flag *pflag.Flag) { withVariables(flags, flag.Name) })
	addTrashFlag(flags)
}

// resolve checks the flags and completes the options.
func (f *serveFlags) resolve(cmd *cobra.Command, at location) (err error) {
	f.cache.Remote = at.scheme() == "s3"
	_, _, badListen := net.SplitHostPort(f.listen)
	switch {
	case at.isServer():
		return usagef("serve needs a folder or s3://bucket/prefix as its store; another server is an --upstream")
	case service.Is(cmd.Context()) && at.dir() != "" && !filepath.IsAbs(at.dir()):
		return usagef("a service starts in Windows' own folder, so --store needs a full path")
	case badListen != nil:
		return usagef("--listen takes HOST:PORT or :PORT, not %q", f.listen)
	case (f.tlsCert == "") != (f.tlsKey == ""):
		return usagef("--tls-cert and --tls-key go together")
	case f.logFormat != "text" && f.logFormat != "json":
		return usagef("--log-format is text or json")
	case f.redirect && !f.cache.Remote:
		return usagef("--redirect needs a store on S3")
	case min(f.cache.Fresh, f.cache.MissFor, f.cache.QueueFor, f.server.Upstreams.MissFor) < 0 || f.cache.MaxReads < 0,
		min(f.server.StallTimeout, f.server.DrainTimeout, f.upstreamTimeout) <= 0 || f.server.MaxUpload == 0:
		return usagef("timeouts and --max-upload must be above zero, and no limit may be negative")
	}
	for i, origin := range f.server.CORS {
		if f.server.CORS[i], err = httpapi.ParseOrigin(origin); err != nil {
			return usagef("--cors: %w", err)
		}
	}
	if f.server.PublicURL != "" {
		if _, err := httpclient.ParseBase(f.server.PublicURL); err != nil {
			return usagef("--public-url: %w", err)
		}
	}
	f.server.RedirectAbove = max(f.server.RedirectAbove, 1)
	if !f.redirect {
		f.server.RedirectAbove = 0
	}
	if !cmd.Flags().Changed("cache-fresh") && os.Getenv("SYMINDEX_CACHE_FRESH") == "" {
		f.cache.Fresh = time.Second
		if f.cache.Remote {
			f.cache.Fresh = 10 * time.Second
		}
	}

	return errors.Join(f.resolveAccess(cmd), f.resolveUpstreams(cmd))
}

// resolveAccess also reads the access file, so that a fault in it ends the run before anything is written.
func (f *serveFlags) resolveAccess(cmd *cobra.Command) error {
	var readErr, writeErr, fileErr error
	f.server.ReadTokens, readErr = secrets(readTokensVariable)
	f.server.WriteTokens, writeErr = secrets(writeTokensVariable)
	_, inVariable := os.LookupEnv("SYMINDEX_ACCESS")
	if f.server.AccessFile != "" {
		f.access, fileErr = accessfile.Load(f.server.AccessFile)
	} else if inVariable || cmd.Flags().Changed("access") {
		fileErr = usagef("--access or SYMINDEX_ACCESS is empty, which would let anyone read: name the file, or leave it out")
	}
	return errors.Join(readErr, writeErr, fileErr)
}

func (f *serveFlags) resolveUpstreams(cmd *cobra.Command) error {
	for _, pattern := range f.server.Upstreams.Private {
		if err := indexer.ValidateGlob(pattern); err != nil {
			return usagef("--private: %w", err)
		}
	}
	for _, address := range f.upstreams {
		if hasCredentials(address) && cmd.Flags().Changed("upstream") {
			return usagef("an upstream URL with credentials goes in SYMINDEX_UPSTREAM, where other users cannot read it")
		}
		server, err := f.openUpstream(cmd, address)
		if err != nil {
			return err
		}
		f.server.Upstreams.Servers = append(f.server.Upstreams.Servers, server)
	}
	return nil
}

func (f *serveFlags) openUpstream(cmd *cobra.Command, address string) (server *upstream.Server, err error) {
	own, at := locationOf(cmd), locationOf(cmd)
	at.address = address
	switch {
	case at.dir() != "" && own.dir() != "" && isWithin(own.dir(), at.dir()):
		return nil, usagef("the store %s would be inside the upstream %s, which is only read: choose another with --store", own.dir(), at.dir())
	case at.scheme() == "s3":
		bucket, err := at.bucket(cmd.Context(), toRead)
		if err != nil {
			return nil, fmt.Errorf("--upstream: %w", err)
		}
		return indexer.BucketUpstream(address, bucket, f.upstreamTimeout), nil
	case at.dir() != "" && !mistypedURL.MatchString(address):
		server, err = indexer.FolderUpstream(address, f.upstreamTimeout)
		if err != nil && strings.ContainsAny(address, "@?") { // it may be a URL with a secret, and without a scheme
			err = errors.New("there is no such folder")
		}
	default:
		server, err = upstream.New(address, upstream.Options{Timeout: f.upstreamTimeout})
	}
	if err != nil {
		return nil, usagef("--upstream takes an http(s):// URL, a folder or s3://bucket/prefix: %w", err)
	}
	return server, nil
}

func isWithin(path, dir string) bool {
	path, pathErr := filepath.Abs(path)
	dir, dirErr := filepath.Abs(dir)
	below, err := filepath.Rel(dir, path)
	return errors.Join(pathErr, dirErr, err) == nil && filepath.IsLocal(below)
}

func (f *serveFlags) tlsConfig() (*tls.Config, error) {
	if f.tlsCert == "" {
		return nil, nil
	}
	return certificate.Config(f.tlsCert, f.tlsKey, f.server.Logger)
}

// writes reports whether requests can add to the store.
func (f *serveFlags) writes() bool {
	return len(f.upstreams) > 0 || len(f.server.WriteTokens) > 0 || f.access.HasPublishers()
}

// intent is what the server will do to its store.
func (f *serveFlags) intent(at location) intent {
	if at.dir() != "" || len(f.add) > 0 || f.writes() || f.server.RecordUse {
		return toFill
	}
	return toRead
}
