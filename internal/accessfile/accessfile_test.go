package accessfile

import (
	"crypto/sha256"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/symindex/symindex/internal/rights"
	"github.com/symindex/symindex/internal/test/testenv"
)

// sample has the SHA-256 of "abc", from FIPS 180-2.
const sample = `anonymous_read = false

[[client]]
name = "release"
token_sha256 = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"
rights = ["read", "publish", "pin"] # a comment
products = ["editor*"]

[[client]]
name = "github"
issuer = "https://issuer.invalid"
audience = "symindex"
claims = { repository_id = "123456", ref = "refs/tags/*" }
rights = ["publish"]
`

func TestSample(t *testing.T) {
	file := testenv.Must(Parse("f", []byte("\ufeff"+strings.ReplaceAll(sample, "\n", "\r\n"))))
	digest, _ := file.Clients[0].Digest()
	if file.AnonymousRead || digest != sha256.Sum256([]byte("abc")) || file.Clients[1].Claims["ref"] != "refs/tags/*" || file.Clients[1].Products != nil {
		t.Errorf("got %+v", file)
	}
}

func TestFaultsAreNamedByLine(t *testing.T) {
	const claims, digest = `claims = { repository_id = "123456", ref = "refs/tags/*" }`, "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"
	token := "symindex_" + strings.Repeat("ab", 32)
	for _, c := range []struct{ old, new, want string }{
		{sample, "", "f:1: the file is empty"},
		{sample, "# nothing yet\n", "f:1: the file is empty"},
		{"products", "product", "f:7: unknown field"},
		{"anonymous_read", "anonymous", "f:1: unknown field"},
		{`products = ["editor*"]`, "anonymous_read = true", "f:7: unknown field"},
		{claims, "", "f:9: the client github needs claims"},
		{claims, "claims = {}", "f:13: the client github needs claims"},
		{claims, `claims = { sub = "*" }`, "f:13: the client github needs claims"},
		{`"123456"`, "123456", "f:13: claims is a table of texts"},
		{`["editor*"]`, `"editor*"`, "f:7: products is a list"},
		{`["editor*"]`, "[]", "f:7: products is empty"},
		{`"pin"`, `"write"`, `f:6: "write" is not a right`},
		{`"publish", "pin"`, `"pin"`, `f:6: "pin" and "overwrite" have no effect`},
		{`, "publish", "pin"`, "", "f:7: products limits only publishing"},
		{`rights = ["publish"]`, "", "f:9: the client github needs rights"},
		{`name = "github"`, `name = "a\nb"`, "f:10: a client needs a name"},
		{`name = "github"`, `name = "token-0123abcd"`, "f:10: a name like"},
		{`audience = "symindex"`, "", "f:9: the client github needs an audience"},
		{"https://", "http://", "f:11: the client github needs an issuer"},
		{digest, "my-own-secret", "f:5: the client release needs token_sha256"},
		{digest, "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855", "f:5: the client release needs token_sha256"},
		{digest, token, "f:5: this line holds a token"},
		{claims, claims + "\ntoken_sha256 = '" + digest + "'", "f:14: a client has either"},
		{`rights = ["publish"]`, "rights = ['read']\n[[client]]\nname = 'b'\nrights = ['read']\ntoken_sha256 = '" + strings.ToUpper(digest) + "'", "f:18: the client release has the same token"},
		{`"release"`, `"release`, "f:4: "},
	} {
		_, err := Parse("f", []byte(strings.Replace(sample, c.old, c.new, 1)))
		if err == nil || !strings.HasPrefix(err.Error(), c.want) || strings.Contains(err.Error(), token) || strings.Contains(err.Error(), "my-own-secret") {
			t.Errorf("with %q: got %v, want %s", c.new, err, c.want)
		}
	}
}

func TestNewTokensEntryReadsBack(t *testing.T) {
	token, entry, err := NewToken("équipe 1", []rights.Right{rights.Publish}, []rights.Pattern{"a\"\\\n\x7f<*"})
	testenv.Check(t, err)
	read := testenv.Must(Parse("f", []byte(entry.TOML()))).Clients[0]
	if digest, _ := read.Digest(); digest != sha256.Sum256([]byte(token)) || !cmp.Equal(read, entry) {
		t.Errorf("got %+v from %s", read, entry.TOML())
	}
}

var startsWithLine = regexp.MustCompile(`^f:[1-9]\d*: `)

// isSafe checks that a file is refused by line, or else lets nobody in unchecked.
func isSafe(t *testing.T, content []byte) {
	file, err := Parse("f", content)
	if err != nil && !startsWithLine.MatchString(err.Error()) {
		t.Errorf("%q: %v", content, err)
	}
	for _, entry := range file.Clients {
		if _, hasToken := entry.Digest(); entry.Name == "" || hasToken == (entry.Issuer != "" && entry.Audience != "" && len(entry.Claims) > 0) {
			t.Errorf("%q gives %+v", content, entry)
		}
	}
}

func TestDamagedFiles(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 3000 {
		from := random.IntN(len(sample))
		to := min(from+random.IntN(40), len(sample))
		isSafe(t, slices.Replace([]byte(sample), from, to, sample[random.IntN(len(sample))]))
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(sample))
	f.Add([]byte("client = [{name = 'a'}]\n[client.claims]\na.b = 1"))
	f.Fuzz(isSafe)
}
