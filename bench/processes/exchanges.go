// The twins of the workloads in exchanges.c.

package main

func big() int64 {
	const peers, pings = 120, 30000
	type message struct {
		ping bool
		from int64
	}
	boxes, done := make([]chan message, peers), make(chan int64, peers)
	for i := range boxes {
		boxes[i] = make(chan message, peers+1)
	}
	for i := range boxes {
		go func(me int64) {
			r, sent, sum := random(me), 0, int64(0)
			for m := range boxes[me] {
				if m.ping {
					boxes[m.from] <- message{false, me}
				} else if sum += m.from; sent < pings {
					sent++
					boxes[r.below(peers)] <- message{true, me}
				} else {
					done <- sum
				}
			}
		}(int64(i))
	}
	for _, box := range boxes {
		box <- message{}
	}
	return gather(done, peers)
}

func chameneos() int64 {
	const creatures, meetings = 100, 800000
	type message struct {
		colour int64
		from   chan message // nil when the colour is settled
	}
	mall, done := make(chan message, creatures), make(chan int64, creatures)
	for i := int64(0); i < creatures; i++ {
		go func(colour int64) {
			box := make(chan message, 1)
			for met := int64(0); ; met++ {
				mall <- message{colour, box}
				if m, open := <-box; !open {
					done <- met
					return
				} else if m.from == nil {
					colour = m.colour
				} else {
					colour = (6 - colour - m.colour) % 3
					m.from <- message{colour, nil}
				}
			}
		}(i % 3)
	}
	for i := 0; i < meetings; i++ {
		first := <-mall
		first.from <- <-mall
	}
	for i := 0; i < creatures; i++ {
		close((<-mall).from)
	}
	return gather(done, creatures)
}
