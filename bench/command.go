//go:build linux

package main

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// command prepares a pinned child. It inherits nothing but PATH, so no setting
// of the user's can skew it or send it to another host.
func (t *trial) command(cores cpuList, env []string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(t.ctx, "taskset", append([]string{"-c", cores.String()}, args...)...)
	cmd.Dir = t.scratch
	cmd.Env = append([]string{"PATH=" + os.Getenv("PATH") + ":/usr/sbin", "HOME=" + t.scratch, "TMPDIR=" + t.scratch, "LC_ALL=C"}, env...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	cmd.WaitDelay = 5 * time.Second
	return cmd
}

// An outcome is what a finished command printed and cost.
type outcome struct {
	stdout       []byte
	seconds, cpu float64
	peak         float64 // resident bytes; set by runWatched
}

func (t *trial) runOn(cores cpuList, env []string, args ...string) (outcome, error) {
	var stdout, stderr bytes.Buffer
	cmd := t.command(cores, env, args...)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	began := time.Now()
	err := cmd.Run()
	o := outcome{stdout: stdout.Bytes(), seconds: time.Since(began).Seconds()}
	if err != nil {
		return o, fmt.Errorf("%.300s: %w\n%s", strings.Join(args, " "), err, tail(stderr.Bytes()))
	}
	o.cpu = (cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()).Seconds()
	return o, nil
}

func (t *trial) run(env []string, args ...string) (outcome, error) {
	return t.runOn(t.cores, env, args...)
}

// runWatched also takes the peak memory. It goes through GNU time, because the
// figure of a direct child starts at this process's own.
func (t *trial) runWatched(env []string, args ...string) (outcome, error) {
	file := t.temp("peak")
	o, err := t.run(env, append([]string{"time", "-f", "%M", "-o", file}, args...)...)
	if err != nil {
		return o, err
	}
	text, err := os.ReadFile(file)
	if err != nil {
		return o, err
	}
	o.peak, err = strconv.ParseFloat(strings.TrimSpace(string(text)), 64)
	o.peak *= kib
	return o, err
}

func tail(output []byte) []byte { return output[max(0, len(output)-2000):] }

// timings are the rounds of one command.
type timings struct{ seconds, cpu, peak samples }

func (m *timings) add(o outcome) {
	m.seconds, m.cpu, m.peak = append(m.seconds, o.seconds), append(m.cpu, o.cpu), append(m.peak, o.peak)
}
