// The twins of the workloads in parallel.c.

package main

import (
	"math"
	"math/bits"
)

func filter(in chan uint32, counts chan int64) {
	var next chan uint32
	primes := make([]uint32, 0, knob)
candidates:
	for n := range in {
		for _, prime := range primes {
			if n%prime == 0 {
				continue candidates
			}
		}
		if len(primes) < cap(primes) {
			primes = append(primes, n)
			continue
		}
		if next == nil {
			next = make(chan uint32, 64)
			go filter(next, counts)
		}
		next <- n
	}
	counts <- int64(len(primes))
	if next == nil {
		close(counts)
	} else {
		close(next)
	}
}

func sieve() int64 {
	first, counts, limit, sum := make(chan uint32, 64), make(chan int64, 1<<16), uint32(400000), int64(1)
	if knob < 100 {
		limit = 50000
	}
	go filter(first, counts)
	for n := uint32(3); n < limit; n += 2 {
		first <- n
	}
	close(first)
	for count := range counts {
		sum += count
	}
	return sum
}

const all = 1<<15 - 1

func withQueen(board, bit int64) int64 {
	return (board|bit)&all | ((board>>16|bit)<<1&all)<<16 | (board>>32|bit)>>1<<32
}

func openSquares(board int64) int64 { return ^(board | board>>16 | board>>32) & all }

func solutions(board int64) (count int64) {
	if board&all == all {
		return 1
	}
	for open := openSquares(board); open != 0; open &= open - 1 {
		count += solutions(withQueen(board, open&-open))
	}
	return count
}

func nqueens() (sum int64) {
	const solvers = 20
	type message struct {
		split bool
		value int64
	}
	boxes, master := make([]chan int64, solvers), make(chan message, 1<<15)
	for i := range boxes {
		boxes[i] = make(chan int64, 1024)
		go func(box chan int64) {
			for board := range box {
				if bits.OnesCount64(uint64(board&all)) >= 4 {
					master <- message{false, solutions(board)}
					continue
				}
				for open := openSquares(board); open != 0; open &= open - 1 {
					master <- message{true, withQueen(board, open&-open)}
				}
				master <- message{}
			}
		}(boxes[i])
	}
	boxes[0] <- 0
	for dealt, done := 1, 0; done < dealt; {
		if m := <-master; m.split {
			boxes[dealt%solvers] <- m.value
			dealt++
		} else {
			sum += m.value
			done++
		}
	}
	return sum
}

func trapezoid() (sum int64) {
	const strips = 100
	pieces := 200000000 / strips / knob
	boxes, done := make([]chan int64, strips), make(chan int64, strips)
	for i := range boxes {
		boxes[i] = make(chan int64, 1)
		go func(box chan int64) {
			for strip := range box {
				area := 0.0
				for n := int64(0); n < pieces; n++ {
					x := float64(strip) + (float64(n)+0.5)/float64(pieces)
					area += math.Sqrt(x) / (1 + x)
				}
				done <- int64(area)
			}
		}(boxes[i])
	}
	for round := int64(0); round < knob; round++ {
		for i, box := range boxes {
			box <- int64(i)
		}
		sum += gather(done, strips)
	}
	return sum
}
