// The twins of the workloads in sleepers.c.

package main

import (
	"syscall"
	"time"
)

func cpuSeconds() float64 {
	var used syscall.Rusage
	syscall.Getrusage(syscall.RUSAGE_SELF, &used)
	return float64(used.Utime.Nano()+used.Stime.Nano()) / 1e9
}

func sleepers() int64 {
	periodOf := func(index int64) int64 { return 10000000 + index*7919%90001*1000 }
	total := int64(0)
	for i := int64(0); i < knob; i++ {
		total += 1e9 / periodOf(i)
	}
	lateness, begin, done := make([]int32, total), make(chan struct{}), make(chan int64, knob)
	for i := range lateness {
		lateness[i] = 1
	}
	born := now()
	for i, at := int64(0), int64(0); i < knob; i, at = i+1, at+1e9/periodOf(i) {
		go func(period int64, mine []int32) {
			done <- 0
			<-begin
			for n := range mine {
				due := now() + period
				time.Sleep(time.Duration(period))
				mine[n] = int32(now() - due)
			}
			done <- int64(len(mine))
		}(periodOf(i), lateness[at:at+1e9/periodOf(i)])
	}
	gather(done, knob)
	began, cpu := now(), cpuSeconds()
	close(begin)
	sleeps := gather(done, knob)
	note("spawn_s", float64(began-born)/1e9)
	note("sleep_s", float64(now()-began)/1e9)
	note("sleep_cpu_s", cpuSeconds()-cpu)
	noteDelays(lateness)
	return sleeps
}
