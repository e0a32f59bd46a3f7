package s3

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strings"

	"github.com/aws/smithy-go"
	smithyhttp "github.com/aws/smithy-go/transport/http"

	"github.com/symindex/symindex/internal/printable"
	"github.com/symindex/symindex/store"
)

const (
	noSuchKey     = "NoSuchKey"
	noSuchUpload  = "NoSuchUpload"
	writeConflict = "ConditionalRequestConflict"
	archived      = "InvalidObjectState"

	mayList   = "s3:ListBucket"
	mayGet    = "s3:GetObject"
	mayPut    = "s3:PutObject"
	mayDelete = "s3:DeleteObject"
	mayAbort  = "s3:AbortMultipartUpload"
)

var errNotS3 = errors.New("the reply is not S3's (is the endpoint right, or a proxy in the way?)")

// A failure puts one plain line in place of the SDK's nested message.
type failure struct {
	message string
	cause   error
}

func (f *failure) Error() string { return printable.String(fmt.Sprintf("%.1000s", f.message)) }
func (f *failure) Unwrap() error { return f.cause }

func errorCode(err error) string {
	if api, ok := errors.AsType[smithy.APIError](err); ok {
		return api.ErrorCode()
	}
	return ""
}

// response returns the HTTP response behind an error, or an empty one.
func response(err error) *http.Response {
	var replied interface{ HTTPResponse() *smithyhttp.Response }
	if errors.As(err, &replied) && replied.HTTPResponse() != nil && replied.HTTPResponse().Response != nil {
		return replied.HTTPResponse().Response
	}
	return &http.Response{}
}

func status(err error) int { return response(err).StatusCode }

// denied is true of a missing permission. "Forbidden" is a 403 without a code.
func denied(err error) bool {
	return errorCode(err) == "AccessDenied" || errorCode(err) == "Forbidden"
}

// fail says what went wrong with an object. It leaves alone what has been said
// already, and the errors that are answers.
func (s *Store) fail(action, name, permission string, err error) error {
	if errors.As(err, new(*failure)) || errors.Is(err, store.ErrChanged) || errors.Is(err, store.ErrNotFound) {
		return err
	}
	return fmt.Errorf("%s s3://%s/%s: %w", action, s.bucket, printable.String(s.prefix+name), s.explain(permission, err))
}

func (s *Store) explain(permission string, err error) error {
	advice, words := s.advice(permission, err), s.words(err)
	if errorCode(err) == archived {
		err = errors.Join(err, store.ErrArchived)
	}
	switch {
	case advice == "":
		return &failure{words, err}
	case errorCode(err) == "":
		return &failure{advice, err}
	}
	return &failure{advice + " (" + words + ")", err}
}

var expectedRegion = regexp.MustCompile(`expecting ['"]([\w-]+)['"]`)

// advice says what an error means to a user, or is empty.
func (s *Store) advice(permission string, err error) string {
	var code, message string
	if api, ok := errors.AsType[smithy.APIError](err); ok {
		code, message = api.ErrorCode(), api.ErrorMessage()
	}
	reply := response(err)
	region := reply.Header.Get("X-Amz-Bucket-Region")
	if match := expectedRegion.FindStringSubmatch(message); match != nil {
		region = match[1]
	}
	switch {
	case errors.Is(err, errStalled):
		return s.endpoint + " stopped answering"
	case errors.Is(err, context.Canceled):
		return context.Canceled.Error()
	case region != "" && region != s.region && reply.StatusCode < http.StatusForbidden:
		return fmt.Sprintf("the bucket is in region %s, not %s: set AWS_REGION=%[1]s", region, s.region)
	case code == "PermanentRedirect" || code == "IllegalLocationConstraintException" || code == "InvalidRegionName":
		return fmt.Sprintf("the bucket is not in region %s: set AWS_REGION", s.region)
	case code == "NoSuchBucket":
		return fmt.Sprintf("the bucket %s does not exist at %s", s.bucket, s.endpoint)
	case code == "InvalidAccessKeyId" || code == "XAdminUserNotFound": // the second is versitygw's
		return s.endpoint + " does not know the access key: check AWS_ACCESS_KEY_ID or the profile"
	case code == "SignatureDoesNotMatch":
		return "the secret key is wrong: check AWS_SECRET_ACCESS_KEY or the profile"
	case code == "ExpiredToken" || code == "InvalidToken":
		return "the session token has expired or is not valid: renew the credentials"
	case code == "RequestTimeTooSkewed":
		return "this machine's clock is too far from that of " + s.endpoint
	case code == archived:
		return store.ErrArchived.Error()
	case errors.Is(err, errNeverMatches):
		return errNeverMatches.Error()
	case denied(err) && strings.Contains(strings.ToLower(message), "kms"):
		return "access denied: the bucket's key needs the permissions kms:Decrypt and kms:GenerateDataKey"
	case denied(err):
		return "access denied: the credentials lack the permission " + permission
	case reply.StatusCode == http.StatusNotFound && (code == "" || code == "NotFound"):
		return fmt.Sprintf("%s answered 404, but %s", s.endpoint, errNotS3)
	}
	return ""
}

// words gives an error as the service, or else the network, put it.
func (s *Store) words(err error) string {
	reply := response(err)
	if api, ok := errors.AsType[smithy.APIError](err); ok {
		return strings.TrimSuffix(fmt.Sprintf("%s answered %d %s: %s", s.endpoint, reply.StatusCode, api.ErrorCode(), api.ErrorMessage()), ": ")
	}
	if transport, ok := errors.AsType[*url.Error](err); ok {
		return fmt.Sprintf("cannot reach %s: %v", s.endpoint, transport.Err)
	}
	if garbled, ok := errors.AsType[*smithy.DeserializationError](err); ok {
		return fmt.Sprintf("cannot read the reply (%d) of %s: %v", reply.StatusCode, s.endpoint, garbled.Err)
	}
	return err.Error()
}
