package s3

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/symindex/symindex/store"
)

// The user metadata. All three are always written, since some servers keep
// what an overwritten object had.
const (
	metaSHA256   = "symindex-sha256"   // of the original bytes, or "unknown"
	metaSize     = "symindex-size"     // of the original bytes
	metaEncoding = "symindex-encoding" // "gzip" or "identity"

	contentType = "application/octet-stream"
	sizeUnknown = -1

	// noETag opens the Version of an object that has no ETag, such as a file
	// that was put straight into a gateway's folder.
	noETag = "~"
)

func metadata(info store.Info) map[string]string {
	meta := map[string]string{metaSHA256: "unknown", metaSize: strconv.FormatInt(info.Size, 10), metaEncoding: "identity"}
	if !info.SHA256.IsZero() {
		meta[metaSHA256] = info.SHA256.String()
	}
	if info.Gzip {
		meta[metaEncoding] = "gzip"
	}
	return meta
}

func contentEncoding(info store.Info) *string {
	if info.Gzip {
		return aws.String("gzip")
	}
	return nil
}

// cacheControl keeps R2 and Google from expanding a compressed object on its way out.
func cacheControl(info store.Info) *string {
	if info.Gzip {
		return aws.String("no-transform")
	}
	return nil
}

func version(etag *string, modified *time.Time) string {
	if v := strings.Trim(strings.TrimPrefix(aws.ToString(etag), "W/"), `"`); v != "" {
		return strings.Map(func(r rune) rune {
			if r <= ' ' || r > '~' || r == '"' {
				return '_'
			}
			return r
		}, v)
	}
	return noETag + strconv.FormatInt(aws.ToTime(modified).Unix(), 16)
}

func hasETag(version string) bool { return version != "" && !strings.HasPrefix(version, noETag) }

// etag returns nil for a Version that the server cannot match.
func etag(version string, bare bool) *string {
	if !hasETag(version) {
		return nil
	} else if bare {
		return &version
	}
	return aws.String(`"` + version + `"`)
}

// headers are what the replies to GET and HEAD have in common.
type headers struct {
	length         *int64
	etag, encoding *string
	modified       *time.Time
	meta           map[string]string
}

func headersOfGet(out *s3.GetObjectOutput) headers {
	return headers{out.ContentLength, out.ETag, out.ContentEncoding, out.LastModified, out.Metadata}
}

func headersOfHead(out *s3.HeadObjectOutput) headers {
	return headers{out.ContentLength, out.ETag, out.ContentEncoding, out.LastModified, out.Metadata}
}

// mayBeExpanded reports whether a service has expanded an object without no-transform.
func (h headers) mayBeExpanded() bool {
	return h.length == nil || h.meta[metaEncoding] == "gzip" && !strings.Contains(strings.ToLower(aws.ToString(h.encoding)), "gzip")
}

// info gives sizeUnknown for a gzip object that another tool wrote.
func (h headers) info(name string) (store.Info, error) {
	if h.length == nil || *h.length < 0 || h.etag == nil && h.modified == nil {
		return store.Info{}, errNotS3
	}
	info := store.Info{
		Name: name, Size: *h.length, StoredSize: *h.length,
		Version: version(h.etag, h.modified), ModTime: aws.ToTime(h.modified),
	}
	if info.SHA256.UnmarshalText([]byte(h.meta[metaSHA256])) != nil {
		info.SHA256 = store.Digest{}
	}
	encoding, ours := h.meta[metaEncoding]
	if !ours {
		info.Gzip = strings.EqualFold(aws.ToString(h.encoding), "gzip")
		if info.Gzip {
			info.Size = sizeUnknown
		}
		return info, nil
	}
	if encoding != "gzip" && encoding != "identity" {
		return store.Info{}, fmt.Errorf("its encoding %.40q is unknown to this version", encoding)
	}
	info.Gzip = encoding == "gzip"
	if info.Gzip {
		size, err := strconv.ParseUint(h.meta[metaSize], 10, 63)
		if err != nil {
			return store.Info{}, fmt.Errorf("its metadata %s is %.40q, not a size", metaSize, h.meta[metaSize])
		}
		info.Size = int64(size)
	}
	return info, nil
}
