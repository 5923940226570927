// The twins of the workloads in requests.c.

package main

func philosophers() (eaten int64) {
	const seats, meals = 20, 40000
	const hungry, fed, leaving = 0, 1, 2
	type message struct {
		tag, seat int
		reply     chan bool
	}
	box := make(chan message, 3*seats)
	for i := 0; i < seats; i++ {
		go func(seat int) {
			reply := make(chan bool, 1)
			for n := 0; n < meals; n++ {
				for granted := false; !granted; granted = <-reply {
					box <- message{hungry, seat, reply}
				}
				box <- message{fed, seat, nil}
			}
			box <- message{leaving, seat, nil}
		}(i)
	}
	taken, refusals := [seats]bool{}, 0
	for seated := seats; seated > 0; {
		m := <-box
		left, right := &taken[m.seat], &taken[(m.seat+1)%seats]
		switch {
		case m.tag == leaving:
			seated--
		case m.tag == fed:
			*left, *right = false, false
			eaten++
		case *left || *right:
			refusals++
			m.reply <- false
		default:
			*left, *right = true, true
			m.reply <- true
		}
	}
	note("refusals", float64(refusals))
	return eaten
}

func banking() int64 {
	const accounts, transfers = 1000, 1000000
	type message struct {
		amount, to int32
		reply      chan int64 // nil for an order to pay
	}
	boxes, done := make([]chan message, accounts), make(chan int64, transfers)
	for i := range boxes {
		boxes[i] = make(chan message, capacity(2048))
		go func(box chan message) {
			balance, reply := int64(0), make(chan int64, 1)
			for m := range box {
				if m.reply == nil {
					balance -= int64(m.amount)
					boxes[m.to] <- message{m.amount, 0, reply}
					<-reply
					done <- 0
				} else {
					balance += int64(m.amount)
					m.reply <- balance
				}
			}
		}(boxes[i])
	}
	r := random(1)
	for i := 0; i < transfers; i++ {
		from := r.below(accounts * 8 / 10)
		to := from + 1 + r.below(accounts-1-from)
		boxes[from] <- message{int32(r.below(1000)), int32(to), nil}
	}
	sum, reply := gather(done, transfers), make(chan int64, 1)
	for i, box := range boxes {
		box <- message{0, 0, reply}
		sum += int64(i) * <-reply
	}
	return sum
}

func concdict() int64 {
	const clients, calls, keysEach = 20, 80000, 4096
	type request struct {
		key   int64
		write bool
		reply chan int64
	}
	server, done := make(chan request, clients), make(chan int64, clients)
	go func() {
		table := make([]int64, clients*keysEach)
		for m := range server {
			if m.write {
				table[m.key]++
			}
			m.reply <- table[m.key]
		}
	}()
	for i := int64(0); i < clients; i++ {
		go func(me int64) {
			r, sum, reply := random(me), int64(0), make(chan int64, 1)
			for n := 0; n < calls; n++ {
				key := r.below(keysEach)*clients + me
				server <- request{key, r.below(10) == 0, reply}
				sum += <-reply
			}
			done <- sum
		}(i)
	}
	return gather(done, clients)
}

// The buffer is a channel, so there is no manager.
func bndbuffer() int64 {
	const sides = 40
	each := 10000000 / (knob + 300)
	buffer, produced, consumed := make(chan int64, 50), make(chan int64), make(chan int64)
	for i := int64(0); i < sides; i++ {
		go func(me int64) {
			for n := int64(0); n < each; n++ {
				buffer <- churn(n+me, knob)
			}
			produced <- 0
		}(i)
		go func() {
			sum := int64(0)
			for item := range buffer {
				sum += churn(item, knob)
			}
			consumed <- sum
		}()
	}
	gather(produced, sides)
	close(buffer)
	return gather(consumed, sides)
}
