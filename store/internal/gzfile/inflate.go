package gzfile

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"

	"github.com/klauspost/compress/flate"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/s2"
)

// A checkpoint is a place between two deflate blocks at which expanding can start.
type checkpoint struct {
	flate.InflateCheckpoint        // its Window is kept compressed, with s2
	header                  int64  // the length of the gzip header, which CompressedOffset leaves out
	crc                     uint32 // of the original bytes before it
}

// An inflater expands a gzip stream from a checkpoint on. It returns io.EOF only
// if the checksum is right and nothing follows it.
type inflater struct {
	stored *bufio.Reader
	blocks io.Reader
	at     int64  // in the original bytes
	crc    uint32 // of the bytes before at

	note    func(checkpoint) // if set, it is given the checkpoints that are passed
	pending []checkpoint     // those whose checksum is not yet known
}

// firstCheckpoint reads the gzip header, and returns the stream just behind it.
func firstCheckpoint(stored io.ReadSeeker) (checkpoint, *bufio.Reader, error) {
	if _, err := stored.Seek(0, io.SeekStart); err != nil {
		return checkpoint{}, nil, err
	}
	buffered := bufio.NewReader(stored)
	if _, err := gzip.NewReader(buffered); err != nil {
		return checkpoint{}, nil, err
	}
	read, err := stored.Seek(0, io.SeekCurrent)
	return checkpoint{header: read - int64(buffered.Buffered())}, buffered, err
}

// newInflater is given the stream at the checkpoint. Unless note is nil, it is called with
// further checkpoints for a stream of this size.
func newInflater(stored *bufio.Reader, from checkpoint, size int64, note func(checkpoint)) *inflater {
	z := &inflater{stored: stored, at: from.UncompressedOffset, crc: from.crc, note: note}
	var options []flate.ReaderOpt
	if from.UncompressedOffset > 0 {
		from.Window, _ = s2.Decode(nil, from.Window) // it was encoded by this process
		options = append(options, flate.WithResumeFrom(from.InflateCheckpoint))
	}
	if last := from.UncompressedOffset; note != nil {
		options = append(options, flate.WithEobCallback(func(c flate.InflateCheckpoint) {
			if !c.Final && isDue(c.UncompressedOffset, last, size) {
				last, c.Window = c.UncompressedOffset, bytes.Clone(s2.Encode(nil, c.Window))
				z.pending = append(z.pending, checkpoint{InflateCheckpoint: c, header: from.header})
			}
		}))
	}
	z.blocks = flate.NewReaderOpts(stored, options...)
	return z
}

func (z *inflater) Read(p []byte) (int, error) {
	if z.blocks == nil {
		return 0, io.EOF
	}
	n, err := z.blocks.Read(p)
	// The callback runs ahead of Read, so each checksum is filled in here.
	for ; len(z.pending) > 0 && z.pending[0].UncompressedOffset <= z.at+int64(n); z.pending = z.pending[1:] {
		passed := z.pending[0]
		passed.crc = crc32.Update(z.crc, crc32.IEEETable, p[:passed.UncompressedOffset-z.at])
		z.note(passed)
	}
	z.at += int64(n)
	z.crc = crc32.Update(z.crc, crc32.IEEETable, p[:n])
	if !errors.Is(err, io.EOF) {
		return n, err
	}
	if err := z.checkTrailer(); err != nil {
		return n, err
	}
	z.blocks = nil
	return n, io.EOF
}

func (z *inflater) checkTrailer() error {
	var trailer struct{ CRC, Size uint32 }
	if err := binary.Read(z.stored, binary.LittleEndian, &trailer); errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	} else if err != nil {
		return err
	}
	if trailer.CRC != z.crc || trailer.Size != uint32(z.at) {
		return gzip.ErrChecksum
	}
	if _, err := z.stored.ReadByte(); err == nil {
		return gzip.ErrHeader
	} else if !errors.Is(err, io.EOF) {
		return err
	}
	return nil
}
