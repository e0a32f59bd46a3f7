package main

import (
	"log/slog"
	"os"
	"sync"

	"github.com/symindex/symindex/indexer"
)

// serviceWarnings takes what a store on S3 says of its service.
type serviceWarnings struct {
	silenced bool
	logger   *slog.Logger // if set, they go there
	held     bool         // they wait for a report, and are not printed

	mu      sync.Mutex
	notices []indexer.Notice
}

// Warn implements s3.Logger.
func (w *serviceWarnings) Warn(message string, args ...any) {
	message += " (--s3-single-writer turns this warning off)"
	switch {
	case w.silenced:
	case w.logger != nil:
		w.logger.Warn(message, args...)
	case w.held:
		w.mu.Lock()
		defer w.mu.Unlock()
		w.notices = append(w.notices, indexer.Notice{Path: "the store", Reason: message})
	default:
		printLine(os.Stderr, "warning: %s", message)
	}
}
