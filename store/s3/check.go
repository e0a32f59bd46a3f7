package s3

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
)

// probeName is never written.
const probeName = ".symindex/permission-check"

func checkCredentials(ctx context.Context, provider aws.CredentialsProvider) error {
	const none = "no AWS credentials: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE, or run with a role"
	if provider == nil {
		return errors.New(none)
	}
	ctx, cancel := context.WithTimeout(ctx, credentialsWait)
	defer cancel()
	_, err := provider.Retrieve(ctx)
	switch {
	case err == nil:
		return nil
	case strings.Contains(err.Error(), "IMDS"): // the end of the SDK's chain
		return &failure{none, err}
	default:
		return &failure{"cannot get AWS credentials: " + err.Error(), err}
	}
}

func (s *Store) check(ctx context.Context, opts Options) error {
	page, err := s.listPage(ctx, s.reads, &s3.ListObjectsV2Input{Bucket: &s.bucket, Prefix: &s.prefix, MaxKeys: aws.Int32(1)})
	if err != nil {
		return s.explain(mayList, err)
	}
	// An absent object can answer 404 to someone who may read nothing, so
	// GetObject is tried on a real one.
	needed := mayGet + " or " + mayList
	if len(page.Contents) > 0 {
		first, _ := s.nameBelow(page.Contents[0].Key, page.EncodingType) // a later listing reports a failure
		if err := s.touch(ctx, s.key(cmp.Or(first, probeName))); denied(err) {
			return s.explain(mayGet, err)
		}
		needed = mayList + " on the whole bucket, without which a missing file is a 403"
	}
	if err := s.touch(ctx, s.key(probeName)); err != nil && errorCode(err) != noSuchKey {
		return s.explain(needed, err)
	}
	if opts.ReadOnly {
		return nil
	}
	// A part of an upload that does not exist needs PutObject and stores nothing.
	_, err = call(ctx, policy{attempts: 1, stall: s.reads.stall}, s.client.UploadPart, &s3.UploadPartInput{
		Bucket: &s.bucket, Key: s.key(probeName), UploadId: aws.String("none"), PartNumber: aws.Int32(1),
	})
	if denied(err) {
		return s.explain(mayPut, err)
	}
	return nil
}

// touch asks for an object's first byte. Unlike HEAD, that says why it fails.
func (s *Store) touch(ctx context.Context, key *string) error {
	out, err := call(ctx, s.reads, s.client.GetObject, &s3.GetObjectInput{Bucket: &s.bucket, Key: key, Range: aws.String("bytes=0-0")})
	if err == nil {
		_ = out.Body.Close()
	} else if status(err) == http.StatusRequestedRangeNotSatisfiable { // it is empty
		err = nil
	}
	if err == nil || errorCode(err) == noSuchKey {
		s.sawBucket()
	}
	return err
}
