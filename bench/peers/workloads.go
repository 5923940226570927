// The workloads of docs/performance.md on goroutines, channels and Go's collector.
package main

import (
	"fmt"
	"os"
	"sort"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// inParallel runs work on count goroutines and sums their results.
func inParallel(count int64, work func(index int64) int64) (sum int64) {
	results := make(chan int64, count)
	for i := int64(0); i < count; i++ {
		go func(i int64) { results <- work(i) }(i)
	}
	for i := int64(0); i < count; i++ {
		sum += <-results
	}
	return sum
}

func pingpong(trips int64) (value int64) {
	ping, pong := make(chan int64, 1), make(chan int64, 1)
	go func() {
		for v := range ping {
			pong <- v + 1
		}
	}()
	for i := int64(0); i < trips; i++ {
		ping <- value
		value = <-pong
	}
	return value
}

func ring(size, hops int64) int64 {
	boxes, done := make([]chan int64, size), make(chan int64)
	for i := range boxes {
		boxes[i] = make(chan int64, 1)
	}
	for i := int64(0); i < size; i++ {
		go func(i int64, in, out chan int64) {
			for token := range in {
				if token == 0 {
					done <- i
					return
				}
				out <- token - 1
			}
		}(i, boxes[i], boxes[(i+1)%size])
	}
	boxes[0] <- hops
	return <-done
}

func skynetNode(parent chan int64, first, leaves int64) {
	if leaves == 1 {
		parent <- first
		return
	}
	box, sum := make(chan int64, 10), int64(0)
	for i := int64(0); i < 10; i++ {
		go skynetNode(box, first+i*leaves/10, leaves/10)
	}
	for i := 0; i < 10; i++ {
		sum += <-box
	}
	parent <- sum
}

func skynet(leaves int64) int64 {
	box := make(chan int64, 1)
	go skynetNode(box, 0, leaves)
	return <-box
}

func fanin(senders, each int64) (sum int64) {
	box := make(chan int64, 1024)
	for s := int64(0); s < senders; s++ {
		go func() {
			for i := int64(0); i < each; i++ {
				box <- i
			}
		}()
	}
	for i := int64(0); i < senders*each; i++ {
		sum += <-box
	}
	return sum
}

func residentBytes() int64 {
	statm, _ := os.ReadFile("/proc/self/statm")
	pages, _ := strconv.ParseInt(strings.Fields(string(statm))[1], 10, 64)
	return pages * int64(os.Getpagesize())
}

func idle(count int64) (int64, string) {
	before := residentBytes()
	boxes, replies := make([]chan int64, count), make(chan int64, 1024)
	var started sync.WaitGroup
	started.Add(int(count))
	for i := range boxes {
		boxes[i] = make(chan int64, 1)
		go func(box chan int64) { started.Done(); replies <- <-box }(boxes[i])
	}
	started.Wait()
	each, sum := (residentBytes()-before)/count, int64(0)
	for _, box := range boxes {
		box <- 1
	}
	for range boxes {
		sum += <-replies
	}
	return sum, fmt.Sprintf(" bytes_each=%d", each)
}

type node struct{ left, right *node }

func newTree(depth int64) *node {
	if depth == 0 {
		return &node{}
	}
	return &node{newTree(depth - 1), newTree(depth - 1)}
}

func (n *node) count() int64 {
	if n.left == nil {
		return 1
	}
	return 1 + n.left.count() + n.right.count()
}

func trees(depth int64) (sum int64) {
	kept := newTree(depth)
	for d := int64(4); d <= depth; d += 4 {
		for i := 0; i < 1<<(depth-d+4); i++ {
			sum += newTree(d).count()
		}
	}
	return sum + kept.count()
}

func pipeline(items, depth int64) (sum int64) {
	type item struct {
		tree *node
		seen int64
	}
	const stages, window = 4, 64
	first := make(chan item, window)
	last := first
	for s := 0; s < stages; s++ {
		in, out := last, make(chan item, window)
		go func() {
			for it := range in {
				out <- item{it.tree, it.seen + it.tree.count()}
			}
		}()
		last = out
	}
	for i := int64(0); i < items+window; i++ {
		if i >= window {
			sum += (<-last).seen
		}
		if i < items {
			first <- item{newTree(depth), 0}
		}
	}
	return sum
}

// newLoop links length nodes into a circle: left is the previous, right the next.
func newLoop(length int) *node {
	head := &node{}
	tail := head
	for i := 1; i < length; i++ {
		tail.right = &node{left: tail}
		tail = tail.right
	}
	tail.right, head.left = head, tail
	return head
}

func (n *node) loopLength() int64 {
	length := int64(1)
	for at := n.right; at != n; at = at.right {
		length++
	}
	return length
}

func cycles(loops int64) (sum int64) {
	kept := make([]*node, 1000)
	for i := int64(0); i < loops; i++ {
		kept[i%1000] = newLoop(16)
		sum += kept[i%1000].loopLength()
	}
	return sum
}

func graph(workers, steps int64) int64 {
	table := make([]atomic.Pointer[node], 1<<16)
	for i := range table {
		table[i].Store(newLoop(4))
	}
	return inParallel(workers, func(index int64) (sum int64) {
		state := uint64(index + 1)
		for i := int64(0); i < steps; i++ {
			state = state*6364136223846793005 + 1442695040888963407
			if slot := &table[state>>48]; i%4 == 0 {
				slot.Store(newLoop(4))
			} else {
				sum += slot.Load().loopLength()
			}
		}
		return sum
	})
}

func latency(pushes int64) (int64, string) {
	kept, window := newTree(21), make([]*[1024]byte, 200000)
	took, stalled := make([]time.Duration, pushes), time.Duration(0)
	for i := range took {
		start := time.Now()
		message := new([1024]byte)
		for b := 0; b < len(message); b += 64 {
			message[b] = byte(i)
		}
		window[i%len(window)] = message
		if took[i] = time.Since(start); took[i] > 100*time.Microsecond {
			stalled += took[i]
		}
	}
	sum := kept.count()
	for _, message := range window {
		if message != nil {
			sum += int64(message[0])
		}
	}
	sort.Slice(took, func(a, b int) bool { return took[a] < took[b] })
	return sum, fmt.Sprintf(" p9999_us=%.1f max_us=%.1f stalled_ms=%.1f",
		took[pushes-pushes/10000-1].Seconds()*1e6, took[pushes-1].Seconds()*1e6, stalled.Seconds()*1e3)
}

func main() {
	arg := func(i int) int64 {
		value, err := strconv.ParseInt(os.Args[i+1], 10, 64)
		if err != nil {
			panic(err)
		}
		return value
	}
	check, extra, start := int64(0), "", time.Now()
	switch os.Args[1] {
	case "pingpong":
		check = pingpong(arg(1))
	case "ring":
		check = ring(arg(1), arg(2))
	case "skynet":
		check = skynet(arg(1))
	case "fanin":
		check = fanin(arg(1), arg(2))
	case "idle":
		check, extra = idle(arg(1))
	case "trees":
		check = inParallel(arg(1), func(int64) int64 { return trees(arg(2)) })
	case "pipeline":
		check = pipeline(arg(1), arg(2))
	case "cycles":
		check = inParallel(arg(1), func(int64) int64 { return cycles(arg(2)) })
	case "graph":
		check = graph(arg(1), arg(2))
	case "latency":
		check, extra = latency(arg(1))
	default:
		fmt.Fprintln(os.Stderr, "no such workload:", os.Args[1])
		os.Exit(2)
	}
	fmt.Printf("%s check=%d seconds=%.4f%s\n", os.Args[1], check, time.Since(start).Seconds(), extra)
}
