package proc

import (
	"fmt"
	"os"
	"runtime"
	"strconv"
	"strings"
)

// readFields parses a file of "name: value" lines, of which /proc has many.
func readFields(path string) (map[string]string, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	fields := map[string]string{}
	for line := range strings.Lines(string(text)) {
		if name, value, ok := strings.Cut(line, ":"); ok {
			fields[strings.TrimSpace(name)] = strings.TrimSpace(value)
		}
	}
	return fields, nil
}

// ReadNumbers returns those "name: value" lines of a file whose value starts
// with an integer.
func ReadNumbers(path string) (map[string]int64, error) {
	fields, err := readFields(path)
	numbers := map[string]int64{}
	for name, value := range fields {
		first, _, _ := strings.Cut(value, " ")
		if number, err := strconv.ParseInt(first, 10, 64); err == nil {
			numbers[name] = number
		}
	}
	return numbers, err
}

// Loopback returns all that the machine has carried on loopback, with headers.
func Loopback() (bytes, packets int64, err error) {
	interfaces, err := readFields("/proc/net/dev")
	if err != nil {
		return 0, 0, err
	}
	if _, err := fmt.Sscan(interfaces["lo"], &bytes, &packets); err != nil {
		return 0, 0, fmt.Errorf("loopback counters: %w", err)
	}
	return bytes, packets, nil
}

// Machine describes the hardware and the Go release in one line.
func Machine() (string, error) {
	cpu, err := readFields("/proc/cpuinfo")
	if err != nil {
		return "", err
	}
	memory, err := ReadNumbers("/proc/meminfo")
	if err != nil {
		return "", err
	}
	cores := strings.TrimSpace(fmt.Sprintf("%d cores %s", runtime.NumCPU(), cpu["model name"]))
	return fmt.Sprintf("%s, %.0f GiB, %s/%s, %s",
		cores, float64(memory["MemTotal"])/(1<<20), runtime.GOOS, runtime.GOARCH, runtime.Version()), nil
}
