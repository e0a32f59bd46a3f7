// Package s3 keeps a store in an S3 bucket, configured the AWS way. A compressed
// object lives at its own name with Content-Encoding: gzip, and user metadata
// gives the size and SHA-256 of the original bytes.
//
// Services differ, and nothing here goes by a service's name. conditions.go tests
// whether conditional writes hold; the other habits are learnt from refusals.
package s3

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/smithy-go/logging"

	"github.com/symindex/symindex/internal/printable"
	"github.com/symindex/symindex/store"
)

const (
	defaultRegion   = "us-east-1"
	idleConnections = 256
	credentialsWait = 30 * time.Second
)

// Options configures a [Store].
type Options struct {
	// ReadOnly makes Open skip its check of the permission to write.
	ReadOnly bool

	// VirtualHost puts the bucket's name in the host name of a custom
	// endpoint, not in the path. AWS itself is always addressed so.
	VirtualHost bool

	// Logger is told if the service ignores the conditions on writes; slog.Default() if nil.
	Logger Logger
}

// A Logger takes warnings, as a [slog.Logger] does.
type Logger interface {
	Warn(message string, args ...any)
}

// A Store is a store in a bucket. Any number of processes may share one.
type Store struct {
	client      *s3.Client
	presigner   *s3.PresignClient
	credentials aws.CredentialsProvider
	logger      Logger
	bucket      string
	prefix      string // empty, or ends in a slash
	region      string
	endpoint    string // for messages

	reads, writes policy
	bodyStall     time.Duration
	copyPart      int64

	bucketSeen atomic.Pointer[time.Time] // when a reply last proved that the bucket exists

	// What the service's replies have taught this process.
	wholeWrites, partWrites conditionProbe
	noPartCopy              atomic.Bool // it lacks UploadPartCopy
	noWholeCopy             atomic.Bool // it lacks CopyObject
	bareETags               atomic.Bool // an ETag in quotes never matches
	needsMD5                atomic.Bool // it refuses a body without Content-MD5
	deleteMarker            atomic.Bool // a deletion has left one, so the bucket is versioned
}

var (
	_ store.Store     = (*Store)(nil)
	_ store.Presigner = (*Store)(nil)
)

// Open opens the store at s3://bucket/prefix, and checks the bucket, region,
// credentials and permissions. It writes nothing.
func Open(ctx context.Context, url string, opts Options) (*Store, error) {
	s := &Store{reads: readPolicy, writes: writePolicy, bodyStall: bodyStall, copyPart: copyPart}
	s.logger = cmp.Or[Logger](opts.Logger, slog.Default())
	var err error
	s.bucket, s.prefix, err = parseURL(url)
	if err != nil {
		return nil, err
	}
	err = s.connect(ctx, opts)
	if err == nil {
		err = s.check(ctx, opts)
	}
	if err != nil {
		return nil, fmt.Errorf("store %s: %w", printable.String(url), err)
	}
	return s, nil
}

// parseURL decodes nothing: like the AWS tools, it takes the prefix as written.
func parseURL(url string) (bucket, prefix string, err error) {
	scheme, rest, _ := strings.Cut(url, "://")
	bucket, prefix, _ = strings.Cut(rest, "/")
	if strings.Contains(rest, "@") && strings.Contains(bucket, ":") || strings.Contains(bucket, "@") {
		return "", "", errors.New("an S3 store's URL takes no credentials: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY")
	}
	foreign := func(r rune) bool {
		return !strings.ContainsRune("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789.-_", r)
	}
	if !strings.EqualFold(scheme, "s3") || strings.Trim(bucket, ".") == "" || strings.ContainsFunc(bucket, foreign) {
		return "", "", fmt.Errorf("store %q: not of the form s3://bucket/prefix (a custom endpoint goes in AWS_ENDPOINT_URL)", url)
	}
	prefix = strings.Trim(prefix, "/")
	if prefix == "" {
		return bucket, "", nil
	}
	odd := func(segment string) bool { return segment == "" || segment == "." || segment == ".." }
	if slices.ContainsFunc(strings.Split(prefix, "/"), odd) || printable.String(prefix) != prefix {
		return "", "", fmt.Errorf(`store %q: the prefix has a control character, or a part that is empty, "." or ".."`, url)
	}
	return bucket, prefix + "/", nil
}

func (s *Store) connect(ctx context.Context, opts Options) error {
	// The SDK can add AWS_CA_BUNDLE only to a client of its own type.
	client := awshttp.NewBuildableClient().WithTransportOptions(func(t *http.Transport) {
		t.MaxIdleConns, t.MaxIdleConnsPerHost, t.MaxConnsPerHost = idleConnections, idleConnections, 0
		t.DisableCompression = true
	})
	cfg, err := config.LoadDefaultConfig(ctx,
		config.WithHTTPClient(client), config.WithLogger(logging.Nop{}), config.WithDefaultRegion(defaultRegion))
	if err != nil {
		return &failure{"cannot load the AWS configuration: " + err.Error(), err}
	}
	if cfg.Credentials != nil {
		cfg.Credentials = &renewingCredentials{source: cfg.Credentials, now: time.Now}
	}
	s.credentials = cfg.Credentials
	var endpoint *string
	s.region, s.endpoint = cfg.Region, "S3 in "+cfg.Region
	s.client = s3.NewFromConfig(cfg, func(o *s3.Options) {
		endpoint = o.BaseEndpoint
		o.UsePathStyle = endpoint != nil && !opts.VirtualHost
		o.HTTPClient = watchedClient{o.HTTPClient}
		o.APIOptions = append(o.APIOptions, leaveEncodingUnsigned)
		o.Retryer, o.RetryMaxAttempts = aws.NopRetryer{}, 0 // each call brings its own
		// Several compatible stores choke on checksum trailers.
		o.RequestChecksumCalculation = aws.RequestChecksumCalculationWhenRequired
		o.ResponseChecksumValidation = aws.ResponseChecksumValidationWhenRequired
	})
	s.presigner = s3.NewPresignClient(s.client)
	if endpoint != nil {
		u, err := url.Parse(*endpoint)
		if err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" {
			return errors.New("the endpoint (AWS_ENDPOINT_URL) is not a URL that starts with http:// or https://")
		}
		s.endpoint = u.Scheme + "://" + u.Host + strings.TrimSuffix(u.Path, "/")
	}
	return checkCredentials(ctx, cfg.Credentials)
}

func (s *Store) key(name string) *string { return aws.String(s.prefix + name) }

// Identity tells this store from every other: its endpoint, bucket and prefix.
func (s *Store) Identity() string { return s.endpoint + " s3://" + s.bucket + "/" + s.prefix }

// Sync implements [store.Store]. S3 has made a change durable before it replies.
func (*Store) Sync(context.Context, ...string) error { return nil }

// Delete implements [store.Store].
func (s *Store) Delete(ctx context.Context, name string) error {
	out, err := call(ctx, s.writes, s.client.DeleteObject, &s3.DeleteObjectInput{Bucket: &s.bucket, Key: s.key(name)})
	if err != nil && errorCode(err) != noSuchKey {
		return s.fail("delete", name, mayDelete, err)
	}
	if err == nil && aws.ToBool(out.DeleteMarker) {
		s.deleteMarker.Store(true)
	}
	return nil
}

// KeepsVersions reports whether the bucket is known to keep what is deleted. Before
// the first deletion, knowing that takes the permission s3:GetBucketVersioning.
func (s *Store) KeepsVersions(ctx context.Context) bool {
	if s.deleteMarker.Load() {
		return true
	}
	out, err := call(ctx, s.reads, s.client.GetBucketVersioning, &s3.GetBucketVersioningInput{Bucket: &s.bucket})
	return err == nil && out.Status != ""
}
