// Package service runs the program under Windows' service manager.
package service

import (
	"context"
)

type startedKey struct{}

// Is reports whether a context is that of a service.
func Is(ctx context.Context) bool { return ctx.Value(startedKey{}) != nil }

// Started tells the service manager, if there is one, that the program is at work.
func Started(ctx context.Context) {
	if started, ok := ctx.Value(startedKey{}).(func()); ok {
		started()
	}
}
