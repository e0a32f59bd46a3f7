#!/usr/bin/env bash
# Puts symindex on the PATH of the job's later steps. This must also run in
# macOS's bash 3.2 and in Git's bash on Windows.
set -euo pipefail

fail() {
	echo "::error::symindex: $*"
	exit 1
}

work=$(mktemp -d "$RUNNER_TEMP/symindex.XXXXXX")
mkdir "$work/bin"
program=symindex
[[ $RUNNER_OS != Windows ]] || program=symindex.exe

build() {
	command -v go >/dev/null || fail "there is no Go to build with: run actions/setup-go first, or set the input archive"
	# The job's own settings for Go may be for another system or workspace.
	(cd "$GITHUB_ACTION_PATH/../.." && GOOS='' GOARCH='' GOFLAGS='' GOWORK=off GOTOOLCHAIN=auto CGO_ENABLED=0 \
		go build -trimpath -buildvcs=false -ldflags '-s -w' -o "$work/bin/$program" ./cmd/symindex)
}

sha256() {
	if command -v sha256sum >/dev/null; then sha256sum; else shasum -a 256; fi | cut -d ' ' -f 1
}

unpack() {
	local archive=$work/archive want got
	want=$(tr A-F a-f <<<"$INPUT_SHA256")
	[[ $want =~ ^[0-9a-f]{64}$ ]] || fail "the input archive needs the input sha256: its 64 digits in SHA256SUMS"
	case $INPUT_ARCHIVE in
	http://* | https://*)
		curl --silent --show-error --fail --location --globoff --retry 3 --max-time 600 --output "$archive" "$INPUT_ARCHIVE" ||
			fail "the archive cannot be downloaded"
		;;
	*) cp -- "$INPUT_ARCHIVE" "$archive" || fail "the archive cannot be read" ;;
	esac
	got=$(sha256 <"$archive")
	[[ $got == "$want" ]] || fail "the archive's SHA-256 is $got, not $want"

	mkdir "$work/files"
	if [[ $(head -c 2 "$archive") == PK ]]; then
		(cd "$work/files" && unzip -q ../archive)
	else
		(cd "$work/files" && tar -xzf ../archive)
	fi || fail "the archive is neither a .tar.gz nor a .zip file"
	mv "$work"/files/*/"$program" "$work/bin/" || fail "the archive holds no $program: is it the one for $RUNNER_OS?"
}

if [[ -n $INPUT_ARCHIVE ]]; then
	unpack
elif [[ -n $INPUT_SHA256 ]]; then
	fail "the input sha256 is set, but archive is empty"
else
	build
fi
"$work/bin/$program" --version || fail "the program does not run: is the archive the one for $RUNNER_OS on $RUNNER_ARCH?"
echo "$work/bin" >>"$GITHUB_PATH"
