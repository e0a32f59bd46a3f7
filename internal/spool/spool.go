// Package spool holds a stream in a temporary file, for readers that must seek.
package spool

import (
	"errors"
	"io"
	"os"
)

// A File is a temporary file that Close removes.
type File struct {
	*os.File
	Size int64
}

// From copies r to a new File, which it returns positioned at the start.
func From(r io.Reader) (*File, error) {
	temp, err := os.CreateTemp("", "symindex-")
	if err != nil {
		return nil, err
	}
	f := &File{File: temp}
	if f.Size, err = io.Copy(temp, r); err == nil {
		_, err = temp.Seek(0, io.SeekStart)
	}
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

// Close closes and removes the file.
func (f *File) Close() error {
	return errors.Join(f.File.Close(), os.Remove(f.Name()))
}
