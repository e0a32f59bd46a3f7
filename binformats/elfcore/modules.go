package elfcore

import (
	"cmp"
	"debug/elf"
	"errors"
	"io"
	"regexp"
	"slices"
)

// A Module is a program or library that the process had loaded.
type Module struct {
	// Path is the mapped file, without the kernel's " (deleted)". In a core
	// that lists no files it is LoaderPath or Soname, and may be empty.
	Path string
	// LoaderPath is the path in the dynamic loader's list, often a symlink to
	// Path. It and Soname are empty unless the core holds them.
	LoaderPath, Soname string
	// Start is the lowest address.
	Start uint64
	// Main marks the program, and VDSO the image that the kernel provides.
	Main, VDSO bool
	BuildID    []byte
	// Err says why BuildID is nil.
	Err error
}

var (
	errNoBuildID = errors.New("it has no build id; link it with -Wl,--build-id")
	errNotDumped = errors.New("its build id is not in the core, which is truncated or was written without bit 4 of /proc/PID/coredump_filter")

	libraryName = regexp.MustCompile(`\.so(\.[0-9]+)*$`)
)

// Modules returns the modules of the core in r, by address. Files that were
// mapped as data are left out.
func Modules(r io.ReaderAt, size int64) ([]Module, error) {
	c, err := openCore(r, size)
	if err != nil {
		return nil, err
	}
	p, err := c.readNotes()
	if err != nil {
		return nil, err
	}
	// The program points to the dynamic loader's list of libraries. That list confirms
	// images that could otherwise be taken for mapped data.
	var links map[uint64]string
	for _, im := range c.loadedImages(p, nil) {
		if _, debug := c.dynamicInfo(im); debug != 0 && (links == nil || im.contains(p.entry)) {
			links = c.linkMap(debug)
		}
	}
	var modules []Module
	for _, im := range c.loadedImages(p, links) {
		m := Module{
			Path:       p.mappingAt(im.start).path,
			LoaderPath: links[im.dynamic.address],
			Start:      im.start,
			Main:       im.contains(p.entry),
			VDSO:       im.start == p.vdso,
		}
		var complete bool
		m.BuildID, complete = c.buildID(im)
		if !complete {
			m.Err = errNotDumped
		} else if m.BuildID == nil {
			m.Err = errNoBuildID
		}
		m.Soname, _ = c.dynamicInfo(im)
		if m.Main && m.Path == "" {
			m.Path = c.text(p.programPtr)
		}
		m.Path = cmp.Or(m.Path, m.LoaderPath, m.Soname)
		modules = append(modules, m)
	}
	modules = append(modules, c.undumped(p, modules, links)...)
	if c.err != nil {
		return nil, c.err
	}
	if len(modules) == 0 {
		return nil, errors.New("the core lists no mapped files and holds no ELF headers (a kernel's vmcore, or truncated?)")
	}
	slices.SortStableFunc(modules, func(a, b Module) int { return cmp.Compare(a.Start, b.Start) })
	return modules, nil
}

// regionStarts returns where each dumped segment and each mapped file begins, in order.
// Segments alone would not do, because .NET's createdump joins neighbouring regions.
func (c *core) regionStarts(p *process) (starts []uint64) {
	for _, s := range c.loads {
		starts = append(starts, s.address)
	}
	for _, m := range p.mappings {
		starts = append(starts, m.start)
	}
	slices.Sort(starts)
	return slices.Compact(starts)
}

// loadedImages looks for an ELF header at the start of every region of memory.
// That also finds a library loaded from the middle of an APK.
func (c *core) loadedImages(p *process, links map[uint64]string) (images []*image) {
	var end uint64
	for _, start := range c.regionStarts(p) {
		// A small library's later segments map its first page again.
		if start < end {
			continue
		}
		if im := c.imageAt(start); im != nil && (links[im.dynamic.address] != "" || p.hasLoaded(im)) {
			images, end = append(images, im), im.end
		}
	}
	return images
}

// hasLoaded tells a loaded image from an ELF file that was read or mapped as
// data, whose last segment is not where its header wants it.
func (p *process) hasLoaded(im *image) bool {
	if p.mappings == nil || im.start == p.vdso {
		return true
	}
	first, last := p.mappingAt(im.start), p.mappingAt(im.last.address)
	if first.path == "" || last.path == "" {
		// Text that was moved to huge pages no longer shows its file.
		return im.contains(p.entry)
	}
	base := first.offset + im.start - first.start
	return first.path == last.path && last.offset+im.last.address-last.start == base+im.last.offset
}

// undumped returns the mapped files that hold code but whose headers are not in
// the core. gdb writes no segment for them, and so no flags, which is why a
// library's file name also counts as evidence.
func (c *core) undumped(p *process, found []Module, links map[uint64]string) (modules []Module) {
	loaderPaths, done := map[string]string{}, map[string]bool{}
	for dynamic, path := range links {
		file := p.mappingAt(dynamic).path
		loaderPaths[file] = max(loaderPaths[file], path)
	}
	for _, m := range found {
		done[m.Path] = true
	}
	code := map[string]bool{}
	for _, m := range p.mappings {
		code[m.path] = code[m.path] || c.segmentAt(m.start).flags&elf.PF_X != 0
	}
	program := p.mappingAt(p.entry).path
	for _, m := range p.mappings {
		if m.offset != 0 || m.path == "" || done[m.path] {
			continue
		}
		done[m.path] = true
		loaderPath, linked := loaderPaths[m.path]
		loaded := linked || m.path == program
		if loaded || (code[m.path] && !isAssemblyName(m.path) || libraryName.MatchString(m.path)) && len(c.memory(m.start, firstPage)) < firstPage {
			modules = append(modules, Module{Path: m.path, LoaderPath: loaderPath, Start: m.start, Main: m.path == program, Err: errNotDumped})
		}
	}
	return modules
}
