package s3

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"github.com/symindex/symindex/keys"
)

// abandonedAfter is the age at which a multipart upload is taken for dead.
const abandonedAfter = 24 * time.Hour

// isOurs reports whether only symindex would upload to a name. A listing of uploads
// has no metadata, so the name is all there is to go by. Many paths of three segments
// are valid keys; those of no known convention are left to the bucket's lifecycle rule.
func isOurs(name string) bool {
	if strings.HasPrefix(name, ".symindex/") {
		return true
	}
	key, err := keys.Parse(name)
	if err != nil || key.Path() != name || key.Kind() == keys.KindOther {
		return false
	}
	// releases/20241221153000/setup.exe has the id of an image, but not its name twice.
	return key.Name() == key.File() || key.Kind() == keys.KindBreakpad && len(key.ID()) > 32
}

// Leftovers implements [store.Store]. They are symindex's multipart uploads that began
// over a day ago. Without s3:ListBucketMultipartUploads it finds none.
func (s *Store) Leftovers(ctx context.Context, remove bool) (found []string, err error) {
	err = s.eachUpload(ctx, func(u *upload, began time.Time) error {
		if time.Since(began) <= abandonedAfter || !isOurs(u.name) {
			return nil
		}
		if remove {
			if err := u.abort(ctx, s.writes); err != nil {
				return err
			}
		}
		found = append(found, fmt.Sprintf("%s (multipart upload begun %s)", u.name, began.UTC().Format(time.DateOnly)))
		return nil
	})
	if err != nil {
		return found, s.fail("list the uploads in", "", "s3:ListBucketMultipartUploads", err)
	}
	return found, nil
}

func (s *Store) eachUpload(ctx context.Context, each func(u *upload, began time.Time) error) error {
	in := &s3.ListMultipartUploadsInput{Bucket: &s.bucket, Prefix: &s.prefix, EncodingType: types.EncodingTypeUrl}
	var pages progress
	for {
		page, err := call(ctx, s.writes, s.client.ListMultipartUploads, in)
		if denied(err) || errorCode(err) == noSuchUpload || status(err) == http.StatusNotImplemented {
			return nil
		} else if err != nil {
			return err
		}
		for _, u := range page.Uploads {
			name, err := s.nameBelow(u.Key, page.EncodingType)
			if err != nil || u.Initiated == nil {
				continue
			}
			if err := each(&upload{store: s, name: name, id: u.UploadId}, *u.Initiated); err != nil {
				return err
			}
		}
		if !aws.ToBool(page.IsTruncated) {
			return nil
		}
		marker, err := decodeName(page.NextKeyMarker, page.EncodingType)
		if err == nil {
			err = pages.advance(marker+aws.ToString(page.NextUploadIdMarker), len(page.Uploads))
		}
		if err != nil {
			return err
		}
		in.KeyMarker, in.UploadIdMarker = &marker, page.NextUploadIdMarker
	}
}
