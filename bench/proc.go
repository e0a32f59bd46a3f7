//go:build linux

package main

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

type cpuList []int

func (c cpuList) String() string {
	names := make([]string, len(c))
	for i, cpu := range c {
		names[i] = strconv.Itoa(cpu)
	}
	return strings.Join(names, ",")
}

func allowedCPUs() (list cpuList, err error) {
	var set unix.CPUSet
	if err := unix.SchedGetaffinity(0, &set); err != nil {
		return nil, err
	}
	for cpu := 0; len(list) < set.Count(); cpu++ {
		if set.IsSet(cpu) {
			list = append(list, cpu)
		}
	}
	return list, nil
}

// pinSelf moves every thread of this process. New threads inherit the choice.
func pinSelf(cores cpuList) error {
	var set unix.CPUSet
	for _, cpu := range cores {
		set.Set(cpu)
	}
	threads, err := os.ReadDir("/proc/self/task")
	if err != nil {
		return err
	}
	for _, thread := range threads {
		id, _ := strconv.Atoi(thread.Name())
		if err := unix.SchedSetaffinity(id, &set); err != nil && !errors.Is(err, unix.ESRCH) {
			return err
		}
	}
	return nil
}

// asLoad keeps this process off the server's core while it is a client.
func (t *trial) asLoad(do func() error) error {
	if err := pinSelf(t.loadCore); err != nil {
		return err
	}
	return errors.Join(do(), pinSelf(t.cores))
}

func (s *server) proc(name string) string { return fmt.Sprintf("/proc/%d/%s", s.cmd.Process.Pid, name) }

func (s *server) cpuSeconds() (float64, error) {
	stat, err := os.ReadFile(s.proc("stat"))
	if err != nil {
		return 0, err
	}
	return parseCPU(string(stat))
}

func (s *server) peakMemory() (float64, error) {
	status, err := os.ReadFile(s.proc("status"))
	if err != nil {
		return 0, err
	}
	peak, found := lineValue(string(status), "VmHWM:")
	if !found {
		return 0, fmt.Errorf("%s has ended", s.name)
	}
	return peak * kib, nil
}

// parseCPU adds utime and stime, fields 14 and 15 of /proc/PID/stat, which count
// hundredths of a second. Field 2, the name, may hold spaces and brackets.
func parseCPU(stat string) (float64, error) {
	fields := strings.Fields(stat[strings.LastIndexByte(stat, ')')+1:])
	if len(fields) < 13 {
		return 0, fmt.Errorf("too few fields in %q", stat)
	}
	user, userErr := strconv.ParseUint(fields[11], 10, 64)
	system, systemErr := strconv.ParseUint(fields[12], 10, 64)
	return float64(user+system) / 100, errors.Join(userErr, systemErr)
}

// lineValue returns the number after name, in /proc/PID/status or Prometheus text.
func lineValue(text, name string) (value float64, found bool) {
	for line := range strings.Lines(text) {
		if fields := strings.Fields(line); len(fields) >= 2 && fields[0] == name {
			value, err := strconv.ParseFloat(fields[1], 64)
			return value, err == nil
		}
	}
	return 0, false
}
