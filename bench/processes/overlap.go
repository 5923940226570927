// The twins of the workloads in overlap.c.

package main

func computeFor(nanoseconds int64) {
	for end := now() + nanoseconds; now() < end; {
	}
}

func wakeup() int64 {
	there, back, delays, r := make(chan int64, 1), make(chan int64, 1), make([]int32, 450), random(1)
	go func() {
		for sent := range there {
			back <- now() - sent
		}
	}()
	for i := range delays {
		computeFor(r.below(2000000))
		there <- now()
		computeFor(2000000)
		delays[i] = int32(<-back)
	}
	noteDelays(delays)
	return int64(len(delays))
}

func twostage() int64 {
	between, done := make(chan int64, capacity(20000)), make(chan int64)
	go func() {
		sum := int64(0)
		for item := range between {
			sum += item
			computeFor(20000)
		}
		done <- sum
	}()
	for i := int64(0); i < 20000; i++ {
		computeFor(20000)
		between <- i
	}
	close(between)
	return <-done
}

func halves() (sum int64) {
	there, back := make(chan int64, 1), make(chan int64, 1)
	go func() {
		for item := range there {
			computeFor(knob * 1000)
			back <- item
		}
	}()
	for i := int64(0); i < 400000/knob; i++ {
		there <- i
		computeFor(knob * 1000)
		sum += <-back
	}
	return sum
}
