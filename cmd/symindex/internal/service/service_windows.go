package service

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"
	"unsafe"

	"golang.org/x/sys/windows"
	"golang.org/x/sys/windows/svc"

	"github.com/symindex/symindex/cmd/symindex/internal/logfile"
)

// waitHint is how long the manager waits for the next sign of progress, which comes every second.
const waitHint = 10 * time.Second

// Run returns the exit code of program. If the service manager has started this
// process, the context ends when the service is told to stop, and all output goes to
// a log, since a service has nowhere to print.
func Run(program func(context.Context) int) int {
	if !isChildOfManager() {
		return program(context.Background())
	}
	// The parent may be some other program of that name.
	if err := svc.Run("", handler(program)); errors.Is(err, windows.ERROR_FAILED_SERVICE_CONTROLLER_CONNECT) {
		return program(context.Background())
	} else if err != nil {
		return 1
	}
	return 0
}

// isChildOfManager is svc.IsWindowsService without its demand for session 0, which Wine lacks.
func isChildOfManager() bool {
	snapshot, err := windows.CreateToolhelp32Snapshot(windows.TH32CS_SNAPPROCESS, 0)
	if err != nil {
		return false
	}
	defer func() { _ = windows.CloseHandle(snapshot) }()
	process, parent := windows.ProcessEntry32{Size: uint32(unsafe.Sizeof(windows.ProcessEntry32{}))}, uint32(os.Getppid())
	for err := windows.Process32First(snapshot, &process); err == nil; err = windows.Process32Next(snapshot, &process) {
		if process.ProcessID == parent {
			return strings.EqualFold(windows.UTF16ToString(process.ExeFile[:]), "services.exe")
		}
	}
	return false
}

type handler func(context.Context) int

func (program handler) Execute(args []string, requests <-chan svc.ChangeRequest, changes chan<- svc.Status) (ownCode bool, code uint32) {
	status := svc.Status{State: svc.StartPending, WaitHint: uint32(waitHint.Milliseconds())}
	changes <- status
	name := cmp.Or(append(args, "symindex")[0], "symindex")
	data, err := windows.KnownFolderPath(windows.FOLDERID_ProgramData, 0)
	if err != nil {
		data = `C:\ProgramData`
	}
	defer sendOutputTo(filepath.Join(data, "symindex", name+".log"))()

	started, ended := make(chan struct{}, 1), make(chan int, 1)
	ctx, stop := context.WithCancel(context.WithValue(context.Background(), startedKey{}, sync.OnceFunc(func() { started <- struct{}{} })))
	defer stop()
	go func() { ended <- program(ctx) }()
	progress := time.NewTicker(time.Second)
	defer progress.Stop()
	for {
		select {
		case exit := <-ended:
			return exit != 0, uint32(exit)
		case <-started:
			// Pre-shutdown gives the time to drain, which shutdown does not.
			status = svc.Status{State: svc.Running, Accepts: svc.AcceptStop | svc.AcceptShutdown | svc.AcceptPreShutdown}
		case request := <-requests:
			if request.Cmd == svc.Stop || request.Cmd == svc.Shutdown || request.Cmd == svc.PreShutdown {
				status = svc.Status{State: svc.StopPending, WaitHint: uint32(waitHint.Milliseconds())}
				stop()
			}
		case <-progress.C:
			if status.State == svc.Running {
				continue
			}
			status.CheckPoint++
		}
		changes <- status
	}
}

// sendOutputTo replaces standard output and standard error until finish is called.
func sendOutputTo(path string) (finish func()) {
	file := logfile.New(path)
	r, w, err := os.Pipe()
	if err != nil {
		fmt.Fprintln(file, "symindex: no log:", err)
		return func() { _ = file.Close() }
	}
	os.Stdout, os.Stderr = w, w
	var copying sync.WaitGroup
	copying.Go(func() { _, _ = io.Copy(forgiving{file}, r) })
	return func() {
		_ = w.Close()
		copying.Wait()
		_ = file.Close()
	}
}

// A forgiving writer drops what it cannot write. Otherwise a full disk would block every request.
type forgiving struct{ io.Writer }

func (f forgiving) Write(p []byte) (int, error) {
	_, _ = f.Writer.Write(p)
	return len(p), nil
}
