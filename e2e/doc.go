// Package e2e holds the acceptance tests. They run the symindex binary in
// separate processes, against real debuggers, S3 servers and a browser.
//
// A test whose tool is not installed is skipped. These variables add to a run:
//
//	SYMINDEX_BINARY      test this binary, instead of building one
//	SYMINDEX_CORPUS      a folder of real binaries with known keys
//	SYMINDEX_LIBC_DEB    Debian's libc6-dbg package file
//	SYMINDEX_RELEASES    a list of folders, each with the symindex of an earlier release
//	SYMINDEX_SCREENSHOTS save pictures of the status page in this folder
package e2e
