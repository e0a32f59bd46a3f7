package s3

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"net/url"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"github.com/symindex/symindex/store"
)

var errEndlessListing = errors.New("the listing is cut short, and does not say where it goes on")

func (s *Store) listPage(ctx context.Context, p policy, in *s3.ListObjectsV2Input) (*s3.ListObjectsV2Output, error) {
	in.EncodingType = types.EncodingTypeUrl
	page, err := call(ctx, p, s.client.ListObjectsV2, in)
	if err == nil && page.Name == nil && page.IsTruncated == nil {
		return nil, errNotS3 // the SDK reads any page as an empty listing
	}
	return page, err
}

// maxEmptyPages bounds a listing that goes on without yielding. A versioned bucket can
// have long runs of deleted objects.
const maxEmptyPages = 10_000

// A progress notices a listing that goes round in circles.
type progress struct {
	seen  map[string]bool
	empty int
}

// advance takes where the next page starts, and how many entries this one had.
func (p *progress) advance(next string, entries int) error {
	p.empty++
	if entries > 0 {
		p.empty = 0
	}
	if next == "" || p.seen[next] || p.empty > maxEmptyPages {
		return errEndlessListing
	}
	if p.seen == nil {
		p.seen = map[string]bool{}
	}
	p.seen[next] = true
	return nil
}

// decodeName reads a name in a listing. They are asked for URL-encoded, since XML cannot
// hold every character that another tool may have used; a reply says whether they are.
func decodeName(text *string, encoding types.EncodingType) (string, error) {
	if encoding != types.EncodingTypeUrl {
		return aws.ToString(text), nil
	}
	return url.QueryUnescape(aws.ToString(text))
}

// nameBelow returns a listed key without the store's prefix. To pass over one that
// makes no sense could hide a record, and have a removal take its files.
func (s *Store) nameBelow(key *string, encoding types.EncodingType) (string, error) {
	decoded, err := decodeName(key, encoding)
	name, below := strings.CutPrefix(decoded, s.prefix)
	if err != nil || !below {
		return "", fmt.Errorf("the listing has the name %.200q, which was not asked for", aws.ToString(key))
	}
	return name, nil
}

// List implements [store.Store].
func (s *Store) List(ctx context.Context, prefix string) iter.Seq2[store.Info, error] {
	return func(yield func(store.Info, error) bool) {
		err := s.list(ctx, prefix, nil, func(info store.Info) bool {
			isFolder := info.Name == "" || strings.HasSuffix(info.Name, "/") // consoles mark folders so
			return isFolder || info.Name == conditionName || yield(info, nil)
		})
		if err != nil {
			yield(store.Info{}, err)
		}
	}
}

// Names yields the last segments of the objects and folders directly in a folder, which
// is empty or ends in a slash. An error is the last thing yielded.
func (s *Store) Names(ctx context.Context, folder string) iter.Seq2[string, error] {
	return func(yield func(string, error) bool) {
		err := s.list(ctx, folder, aws.String("/"), func(info store.Info) bool {
			name := strings.TrimSuffix(strings.TrimPrefix(info.Name, folder), "/")
			return name == "" || yield(name, nil)
		})
		if err != nil {
			yield("", err)
		}
	}
}

func (s *Store) list(ctx context.Context, prefix string, delimiter *string, each func(store.Info) bool) error {
	in := &s3.ListObjectsV2Input{Bucket: &s.bucket, Prefix: s.key(prefix), Delimiter: delimiter}
	var pages progress
	for {
		page, err := s.listPage(ctx, s.writes, in)
		if err != nil {
			return s.fail("list", prefix, mayList, err)
		}
		for _, folder := range page.CommonPrefixes {
			page.Contents = append(page.Contents, types.Object{Key: folder.Prefix})
		}
		for _, object := range page.Contents {
			name, err := s.nameBelow(object.Key, page.EncodingType)
			if err != nil {
				return s.fail("list", prefix, mayList, err)
			}
			if !each(store.Info{
				Name: name, StoredSize: aws.ToInt64(object.Size),
				Version: version(object.ETag, object.LastModified), ModTime: aws.ToTime(object.LastModified),
			}) {
				return nil
			}
		}
		if !aws.ToBool(page.IsTruncated) {
			return nil
		}
		if err := pages.advance(aws.ToString(page.NextContinuationToken), len(page.Contents)); err != nil {
			return s.fail("list", prefix, mayList, err)
		}
		in.ContinuationToken = page.NextContinuationToken
	}
}
