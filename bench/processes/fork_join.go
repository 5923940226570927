// The twins of the workloads in fork_join.c.

package main

func fjcreate() int64 {
	const forks = 1000000
	done := make(chan int64, forks)
	for i := int64(0); i < forks; i++ {
		box := make(chan int64, 1)
		go func() { done <- churn(<-box, knob) }()
		box <- i
	}
	return gather(done, forks)
}

func fjthroughput() int64 {
	const sinks, dealt = 60, 150000
	boxes, done := make([]chan int64, sinks), make(chan int64, sinks)
	for i := range boxes {
		boxes[i] = make(chan int64, capacity(1024))
		go func(box chan int64) {
			sum := int64(0)
			for n := 0; n < dealt; n++ {
				sum += churn(<-box, 16)
			}
			done <- sum
		}(boxes[i])
	}
	for n := int64(0); n < dealt; n++ {
		for _, box := range boxes {
			box <- n
		}
	}
	return gather(done, sinks)
}
