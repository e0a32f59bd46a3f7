package s3

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"net/http"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/symindex/symindex/store"
)

// abandonedAfter is the age at which a multipart upload is taken for dead.
const abandonedAfter = 24 * time.Hour

var errEndlessListing = errors.New("the listing is cut short, and does not say where it goes on")

func (s *Store) listPage(ctx context.Context, p policy, in *s3.ListObjectsV2Input) (*s3.ListObjectsV2Output, error) {
	page, err := call(ctx, p, s.client.ListObjectsV2, in)
	if err == nil && page.Name == nil && page.IsTruncated == nil {
		return nil, errNotS3 // the SDK reads any page as an empty listing
	}
	return page, err
}

// List implements [store.Store].
func (s *Store) List(ctx context.Context, prefix string) iter.Seq2[store.Info, error] {
	return func(yield func(store.Info, error) bool) {
		in := &s3.ListObjectsV2Input{Bucket: &s.bucket, Prefix: s.key(prefix)}
		for {
			page, err := s.listPage(ctx, s.writes, in)
			if err != nil {
				yield(store.Info{}, s.fail("list", prefix, mayList, err))
				return
			}
			for _, object := range page.Contents {
				name, below := strings.CutPrefix(aws.ToString(object.Key), s.prefix)
				if !below || name == "" || strings.HasSuffix(name, "/") { // consoles mark folders so
					continue
				}
				if !yield(store.Info{
					Name: name, StoredSize: aws.ToInt64(object.Size),
					Version: version(object.ETag, object.LastModified), ModTime: aws.ToTime(object.LastModified),
				}, nil) {
					return
				}
			}
			if !aws.ToBool(page.IsTruncated) {
				return
			}
			if next := aws.ToString(page.NextContinuationToken); next == "" || next == aws.ToString(in.ContinuationToken) {
				yield(store.Info{}, s.fail("list", prefix, mayList, errEndlessListing))
				return
			}
			in.ContinuationToken = page.NextContinuationToken
		}
	}
}

// Leftovers implements [store.Store]. They are the multipart uploads that began
// over a day ago. Without s3:ListBucketMultipartUploads it finds none.
func (s *Store) Leftovers(ctx context.Context, remove bool) ([]string, error) {
	var found []string
	var old []*upload
	in := &s3.ListMultipartUploadsInput{Bucket: &s.bucket, Prefix: &s.prefix}
	for {
		page, err := call(ctx, s.writes, s.client.ListMultipartUploads, in)
		if denied(err) || errorCode(err) == noSuchUpload || status(err) == http.StatusNotImplemented {
			break
		} else if err != nil {
			return nil, s.fail("list the uploads in", "", "s3:ListBucketMultipartUploads", err)
		}
		for _, u := range page.Uploads {
			name, below := strings.CutPrefix(aws.ToString(u.Key), s.prefix)
			if below && u.Initiated != nil && time.Since(*u.Initiated) > abandonedAfter {
				old = append(old, &upload{store: s, name: name, id: u.UploadId})
				found = append(found, fmt.Sprintf("%s (multipart upload begun %s)", name, u.Initiated.UTC().Format(time.DateOnly)))
			}
		}
		if !aws.ToBool(page.IsTruncated) {
			break
		}
		if aws.ToString(page.NextKeyMarker) == aws.ToString(in.KeyMarker) && aws.ToString(page.NextUploadIdMarker) == aws.ToString(in.UploadIdMarker) {
			return nil, s.fail("list the uploads in", "", mayList, errEndlessListing)
		}
		in.KeyMarker, in.UploadIdMarker = page.NextKeyMarker, page.NextUploadIdMarker
	}
	for i := 0; remove && i < len(old); i++ {
		if err := old[i].abort(ctx, s.writes); err != nil {
			return found[:i], err
		}
	}
	return found, nil
}
