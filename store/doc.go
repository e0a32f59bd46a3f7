// Package store holds symbol files and the records that say who published them.
//
// A [Store] is a flat space of named objects. Packages disk and s3 implement it,
// cache stands in front of one, and upstream reads from other servers. A [Catalog]
// keeps symbol files and publications in one, as docs/store-format.md describes. A
// publication is one run of add, and its record is the object that lists its files.
//
// The interface:
//
//	store.go          Store, Reader, Info and the conditions on a write
//	object.go         an open Object, and digests
//
// The catalog:
//
//	catalog.go        Catalog: describing, storing and copying files by key
//	layout.go         the names below .symindex/, and the format marker
//	publications.go   listing, reading and pinning publications
//	checksum.go       the checksum of a record
//	record.go         the format of a record, and reading one
//	images.go         the look-up from a build id to an image
//	sources.go        the look-up from a source path to a file
//	commits.go        the same from a commit and a path, for Source Link
//
// Recording a publication:
//
//	publish.go        the steps, in order
//	publish_json.go   the same for a record that a client sends
//	jsonstream.go     walking JSON without holding it
//	sorted.go         a record validated and sorted, in bounded memory
//	record_write.go   writing a record, or adding to one
//	sources_write.go  adding to source lists
//	source_entries.go each publication's own copy of its lines in them
//	sources_mark.go   saying which symbols a source list answers for
//	document.go       conditional writes of what may not fit in memory
//
// Holding a server's client to its rights:
//
//	client.go         which publications it may make and add to
//	client_files.go   which files it may replace, and which builds it may give sources
//	key_index.go      which publications name a key
//
// Removing:
//
//	retention.go      Prune and Remove
//	rule.go           which publications a prune selects
//	use.go            the records of what servers have served
//	size.go           the space that publications take
//	removal.go        the steps of one removal
//	references.go     which keys the remaining publications name
//	announce.go       telling publishers that a removal is running
//	discard.go        taking files from their keys
//	removal_finish.go clearing what went with them
//	trash.go          keeping what was removed or replaced, and freeing it
//	restore.go        bringing a publication back
//
// Checking:
//
//	verify.go         the steps, and reading the records
//	verify_files.go   comparing the files with the records
//	repair.go         mending what verify finds
package store
