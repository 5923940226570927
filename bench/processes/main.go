// The workloads of scythe-savina on goroutines and channels. Each must give the same check.
package main

import (
	"fmt"
	"os"
	"sort"
	"strconv"
	"time"
)

var (
	knob    int64
	figures string
	epoch   = time.Now()
)

func now() int64 { return int64(time.Since(epoch)) }

func gather(results chan int64, count int64) (sum int64) {
	for ; count > 0; count-- {
		sum += <-results
	}
	return sum
}

type random uint64

func (r *random) below(bound int64) int64 {
	*r = *r*6364136223846793005 + 1442695040888963407
	return int64(uint64(*r>>32) * uint64(bound) >> 32)
}

func churn(seed, steps int64) int64 {
	x := uint64(seed) + 1
	for ; steps > 0; steps-- {
		x = (x ^ x>>29) * 0x2545F4914F6CDD1D
	}
	return int64(x >> 54)
}

// Adds a figure to the line that is printed.
func note(key string, value float64) { figures += fmt.Sprintf(" %s=%.9g", key, value) }

func noteDelays(ns []int32) {
	sort.Slice(ns, func(a, b int) bool { return ns[a] < ns[b] })
	note("p50_us", float64(ns[len(ns)/2])/1e3)
	note("p99_us", float64(ns[len(ns)*99/100])/1e3)
}

// A channel cannot be unbounded, so a knob of 0 gives the usual capacity.
func capacity(usual int64) int64 {
	if knob == 0 {
		return usual
	}
	return knob
}

func main() {
	rows := map[string]struct {
		run  func() int64
		knob int64
	}{
		"big": {big, 0}, "chameneos": {chameneos, 0}, "fjcreate": {fjcreate, 16},
		"fjcreate-handlers": {fjcreate, 16}, "fjthroughput": {fjthroughput, 1024},
		"philosophers": {philosophers, 0}, "banking": {banking, 256}, "concdict": {concdict, 0},
		"bndbuffer": {bndbuffer, 2500}, "sieve": {sieve, 1}, "nqueens": {nqueens, 0},
		"trapezoid": {trapezoid, 1}, "wakeup": {wakeup, 0}, "twostage": {twostage, 64},
		"halves": {halves, 200}, "sleepers": {sleepers, 100000}, "sleepers-send-at": {sleepers, 100000},
	}
	if len(os.Args) < 2 || rows[os.Args[1]].run == nil {
		fmt.Println("usage: savina NAME [KNOB]")
		os.Exit(2)
	}
	row := rows[os.Args[1]]
	if knob = row.knob; len(os.Args) > 2 {
		knob, _ = strconv.ParseInt(os.Args[2], 10, 64)
	}
	began := now()
	check := row.run()
	note("seconds", float64(now()-began)/1e9)
	fmt.Printf("%s check=%d%s\n", os.Args[1], check, figures)
}
