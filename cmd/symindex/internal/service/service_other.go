//go:build !windows

package service

import (
	"context"
)

// Run calls program, since this system's service managers need nothing more.
func Run(program func(context.Context) int) int { return program(context.Background()) }
