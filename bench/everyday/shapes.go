// The algorithms of scythe-shapes: `shapes NAME SIZE OPS` must print the same check.
// map-2 is a sharded map, and anymap-2 a sync.Map. Strings are copied, as a parser's would be.
package main

import (
	"fmt"
	"hash/maphash"
	"os"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

var (
	size, processes int
	variant         bool
)

type random uint64

func (r *random) bits() uint64 {
	*r = *r*6364136223846793005 + 1442695040888963407
	return uint64(*r)
}
func (r *random) below(bound int) int { return int((r.bits() >> 32) * uint64(bound) >> 32) }

type step func(r *random, i int) int64

var rest = func() int64 { return 0 }

// ---- lru ----

type item struct {
	newer, older *item
	bytes        []byte
	key          uint64
}
type cache struct {
	index          map[uint64]*item
	newest, oldest *item
	file           []byte
}

func (c *cache) unlink(it *item) {
	if it.newer != nil {
		it.newer.older = it.older
	} else {
		c.newest = it.older
	}
	if it.older != nil {
		it.older.newer = it.newer
	} else {
		c.oldest = it.newer
	}
}

func (c *cache) push(it *item) {
	it.newer, it.older = nil, c.newest
	if c.newest != nil {
		c.newest.newer = it
	} else {
		c.oldest = it
	}
	c.newest = it
}

func (c *cache) use(key uint64) int64 {
	if it := c.index[key]; it != nil {
		c.unlink(it)
		c.push(it)
		return 1
	}
	if len(c.index) == size {
		evicted := c.oldest
		c.unlink(evicted)
		delete(c.index, evicted.key)
	}
	it := &item{bytes: c.file, key: key}
	if c.file == nil {
		it.bytes = make([]byte, 64)
	}
	c.index[key] = it
	c.push(it)
	return 0
}

func lru(*random) step {
	c := &cache{index: map[uint64]*item{}}
	if variant {
		c.file = make([]byte, 64*size)
	}
	for i := 0; i < size; i++ {
		c.use(uint64(2 * i))
	}
	return func(r *random, _ int) int64 { return c.use(uint64(r.below(2 * size))) }
}

// ---- splay ----

type payload struct {
	text    string
	numbers [10]int64
}
type node struct {
	left, right, parent *node
	value               *payload
	key                 uint64
}
type tree struct{ root *node }

func (n *node) setLeft(child *node) {
	n.left = child
	if variant && child != nil {
		child.parent = n
	}
}

func (n *node) setRight(child *node) {
	n.right = child
	if variant && child != nil {
		child.parent = n
	}
}

func (t *tree) setRoot(root *node) {
	t.root = root
	if variant && root != nil {
		root.parent = nil
	}
}

func (t *tree) splay(key uint64) {
	at := t.root
	var less, more, lastLess, lastMore *node
	for key != at.key {
		if key < at.key {
			if at.left != nil && key < at.left.key {
				up := at.left
				at.setLeft(up.right)
				up.setRight(at)
				at = up
			}
			if at.left == nil {
				break
			}
			if lastMore != nil {
				lastMore.setLeft(at)
			} else {
				more = at
			}
			lastMore, at = at, at.left
		} else {
			if at.right != nil && key > at.right.key {
				up := at.right
				at.setRight(up.left)
				up.setLeft(at)
				at = up
			}
			if at.right == nil {
				break
			}
			if lastLess != nil {
				lastLess.setRight(at)
			} else {
				less = at
			}
			lastLess, at = at, at.right
		}
	}
	if less != nil {
		lastLess.setRight(at.left)
		at.setLeft(less)
	}
	if more != nil {
		lastMore.setLeft(at.right)
		at.setRight(more)
	}
	t.setRoot(at)
}

func (t *tree) insert(key uint64) {
	added := &node{value: &payload{text: strings.Clone("a leaf's text")}, key: key}
	if t.root != nil {
		t.splay(key)
		if old := t.root; key > old.key {
			added.setLeft(old)
			added.setRight(old.right)
			old.setRight(nil)
		} else {
			added.setRight(old)
			added.setLeft(old.left)
			old.setLeft(nil)
		}
	}
	t.setRoot(added)
}

func (t *tree) remove(key uint64) {
	t.splay(key)
	left, right := t.root.left, t.root.right
	if left == nil {
		t.setRoot(right)
		return
	}
	t.setRoot(left)
	t.splay(key)
	t.root.setRight(right)
}

func splay(r *random) step {
	t := &tree{}
	for i := 0; i < size; i++ {
		t.insert(r.bits())
	}
	return func(r *random, _ int) int64 {
		key := r.bits()
		t.insert(key)
		for at := t.root.left; at != nil; at = at.right {
			key = at.key
		}
		t.remove(key)
		return int64(key >> 56)
	}
}

// ---- search ----

type sharedNode struct {
	left, right, parent atomic.Pointer[sharedNode]
	value               *payload
	key                 int
}

func balanced(from, to int) *sharedNode {
	if from == to {
		return nil
	}
	key := (from + to) / 2
	left, right := balanced(from, key), balanced(key+1, to)
	made := &sharedNode{key: key}
	made.left.Store(left)
	made.right.Store(right)
	return made
}

func search(*random) step {
	var root atomic.Pointer[sharedNode]
	root.Store(balanced(0, size))
	return func(r *random, _ int) (depth int64) {
		key := r.below(size)
		for at := root.Load(); at.key != key; depth++ {
			if key < at.key {
				at = at.left.Load()
			} else {
				at = at.right.Load()
			}
		}
		return
	}
}

// ---- dom ----

type element struct {
	parent, first, last, previous, next *element
	text                                string
}

func newElement() *element { return &element{text: strings.Clone("some text")} }

func (e *element) appendChild(child *element) {
	child.parent, child.previous = e, e.last
	if e.last != nil {
		e.last.next = child
	} else {
		e.first = child
	}
	e.last = child
}

func (e *element) removeChild(child *element) {
	if child.previous != nil {
		child.previous.next = child.next
	} else {
		e.first = child.next
	}
	if child.next != nil {
		child.next.previous = child.previous
	} else {
		e.last = child.previous
	}
	child.parent, child.previous, child.next = nil, nil, nil
}

func (e *element) count() int64 {
	count := int64(1)
	for at := e.first; at != nil; at = at.next {
		count += at.count()
	}
	return count
}

func subtree(depth int) *element {
	made := newElement()
	for i := 0; depth > 0 && i < 4; i++ {
		made.appendChild(subtree(depth - 1))
	}
	return made
}

func (e *element) grow(fan, levels, depth int) {
	for i := 0; i < fan; i++ {
		if levels == 1 {
			e.appendChild(subtree(depth))
		} else {
			e.appendChild(newElement())
			e.last.grow(fan, levels-1, depth)
		}
	}
}

func dom(*random) step {
	root, fan, depth, each := newElement(), 1, 2, 21
	if variant {
		depth, each = 4, 341
	}
	for fan*fan*fan*each < size {
		fan++
	}
	root.grow(fan, 3, depth)
	return func(r *random, _ int) int64 {
		at := root
		for level := 0; level < 3; level++ {
			at = at.first
			for skipped := r.below(fan); skipped > 0; skipped-- {
				at = at.next
			}
		}
		parent, added := at.parent, subtree(depth)
		parent.removeChild(at)
		parent.appendChild(added)
		return at.count()
	}
}

// ---- json ----

type object = map[string]any

func document(id int) object {
	text := strings.Clone
	var tags, lines []any
	for i := 0; i < 3; i++ {
		tags = append(tags, text("urgent"))
	}
	for i := 0; i < 2; i++ {
		lines = append(lines, object{text("sku"): text("AB-1234"), text("count"): float64(i + 1)})
	}
	address := object{text("city"): text("Lisbon"), text("zip"): float64(id % 1000)}
	return object{text("id"): float64(id), text("name"): text("Ada Lovelace"), text("tags"): tags,
		text("address"): address, text("lines"): lines}
}

func json(*random) step {
	var all []any
	for i := 0; i < size/17; i++ {
		all = append(all, document(i))
	}
	return func(r *random, i int) int64 {
		all[r.below(len(all))] = document(i)
		return int64(all[r.below(len(all))].(object)["address"].(object)["zip"].(float64))
	}
}

// ---- map ----

type record struct{ id, stamp int64 }
type shard struct {
	sync.RWMutex
	records map[string]*record
	_       [32]byte
}

func keyFor(room []byte, id int) []byte {
	key := append(room[:0], "user:"...)
	for {
		key = append(key, byte('0'+id%10))
		if id /= 10; id == 0 {
			return key
		}
	}
}

func hashMap(*random) step {
	plain, shards, seed := map[string]*record{}, new([256]shard), maphash.MakeSeed()
	var concurrent sync.Map
	for i := range shards {
		shards[i].records = map[string]*record{}
	}
	use := func(id, i int) int64 {
		var room [32]byte
		key := keyFor(room[:], id)
		switch {
		case processes == 1 && i%4 > 0:
			return plain[string(key)].id
		case processes == 1:
			plain[string(key)] = &record{int64(id), int64(i)}
		case variant && i%4 > 0:
			found, _ := concurrent.Load(string(key))
			return found.(*record).id
		case variant:
			concurrent.Store(string(key), &record{int64(id), int64(i)})
		case i%4 > 0:
			in := &shards[maphash.Bytes(seed, key)%256]
			in.RLock()
			found := in.records[string(key)]
			in.RUnlock()
			return found.id
		default:
			in := &shards[maphash.Bytes(seed, key)%256]
			in.Lock()
			in.records[string(key)] = &record{int64(id), int64(i)}
			in.Unlock()
		}
		return 0
	}
	for id := 0; id < size; id++ {
		use(id, 0)
	}
	concurrent.Range(func(_, _ any) bool { return false }) // settles it, so that reads take no lock
	return func(r *random, i int) int64 { return use(r.below(size), i) }
}

// ---- persistent ----

type branch struct {
	left, right *branch
	key, value  int
}

func branches(from, to int) *branch {
	if from == to {
		return nil
	}
	key := (from + to) / 2
	left, right := branches(from, key), branches(key+1, to)
	return &branch{left, right, key, 0}
}

func (b *branch) incremented(key int) *branch {
	left, right, value := b.left, b.right, b.value
	if key == b.key {
		value++
	} else if key < b.key {
		left = left.incremented(key)
	} else {
		right = right.incremented(key)
	}
	return &branch{left, right, b.key, value}
}

func (b *branch) total() int64 {
	if b == nil {
		return 0
	}
	return int64(b.value) + b.left.total() + b.right.total()
}

func persistent(*random) step {
	var root atomic.Pointer[branch]
	root.Store(branches(0, size))
	rest = func() int64 { return root.Load().total() }
	return func(r *random, i int) (depth int64) {
		key := r.below(size)
		for i%4 == 0 {
			if old := root.Load(); root.CompareAndSwap(old, old.incremented(key)) {
				return 0
			}
		}
		for at := root.Load(); at.key != key; depth++ {
			if key < at.key {
				at = at.left
			} else {
				at = at.right
			}
		}
		return
	}
}

// ---- queue and walk ----

type cell struct {
	next  atomic.Pointer[cell]
	value int64
}
type fifo struct{ head, tail atomic.Pointer[cell] }

func (q *fifo) enqueue(value int) {
	added := &cell{value: int64(value)}
	for {
		tail := q.tail.Load()
		if next := tail.next.Load(); next != nil {
			q.tail.CompareAndSwap(tail, next)
		} else if tail.next.CompareAndSwap(nil, added) {
			q.tail.CompareAndSwap(tail, added)
			return
		}
	}
}

func (q *fifo) dequeue() int64 {
	for {
		head := q.head.Load()
		if next := head.next.Load(); q.head.CompareAndSwap(head, next) {
			return next.value
		}
	}
}

func (q *fifo) sum() (sum int64) {
	for at := q.head.Load().next.Load(); at != nil; at = at.next.Load() {
		sum += at.value
	}
	return
}

func filledQueue(r *random) *fifo {
	q := &fifo{}
	q.head.Store(&cell{})
	q.tail.Store(q.head.Load())
	for i := 0; i < size; i++ {
		q.enqueue(r.below(100))
	}
	return q
}

func queue(r *random) step {
	q := filledQueue(r)
	rest = q.sum
	return func(r *random, _ int) int64 {
		q.enqueue(r.below(100))
		return q.dequeue()
	}
}

func walk(r *random) step {
	q := filledQueue(r)
	return func(*random, int) int64 { return q.sum() }
}

// ---- graph and mesh ----

type vertex struct {
	edges [4]*vertex
	id    int64
}

func (v *vertex) wander(r *random) *vertex {
	for hop := 0; hop < 3; hop++ {
		v = v.edges[r.below(4)]
	}
	return v
}

func graph(r *random) step {
	all := make([]*vertex, size)
	for i := range all {
		all[i] = &vertex{id: int64(i)}
	}
	for i, v := range all {
		v.edges = [4]*vertex{all[(i+1)%size], all[r.below(size)], all[r.below(size)], all[r.below(size)]}
	}
	if !variant {
		return func(r *random, _ int) int64 {
			from, to := all[r.below(size)], all[r.below(size)]
			from.edges[1+r.below(3)] = to
			return from.wander(r).id
		}
	}
	cursor := all[0]
	return func(r *random, _ int) int64 {
		from, to := cursor, cursor.wander(r)
		edge := 1 + r.below(3)
		from.edges[edge], to.edges[edge] = to.edges[edge], from.edges[edge]
		cursor = to.wander(r)
		return to.id
	}
}

// ---- popular ----

func popular(*random) step {
	var current atomic.Pointer[record]
	current.Store(&record{id: 1})
	return func(*random, int) int64 { return current.Load().id }
}

// ---- strings ----

func addresses(*random) step {
	address := func(id int) string { return fmt.Sprintf("user%d", id) + "@example.org" }
	var all []string
	for i := 0; i < size; i++ {
		all = append(all, address(i))
	}
	return func(r *random, i int) int64 {
		all[r.below(size)] = address(i)
		return int64(len(all[r.below(size)]))
	}
}

// ---- The driver ----

var shapes = map[string]struct {
	variant bool
	stride  int
	fill    func(*random) step
}{
	"lru": {false, 16, lru}, "lruviews": {true, 1, lru},
	"splay": {false, 4, splay}, "splayparent": {true, 4, splay},
	"search": {false, 16, search}, "searchpeek": {true, 16, search},
	"dom": {false, 4, dom}, "dombig": {true, 1, dom},
	"json": {false, 4, json},
	"map":  {false, 32, hashMap}, "anymap": {true, 32, hashMap},
	"persistent": {false, 16, persistent},
	"queue":      {false, 64, queue}, "walk": {false, 1, walk},
	"graph": {false, 64, graph}, "mesh": {true, 32, graph},
	"popular": {false, 1024, popular}, "popularpeek": {true, 1024, popular},
	"strings": {false, 32, addresses},
}

type portion struct {
	seed  random
	check int64
	worst time.Duration
	_     [104]byte
}

func (p *portion) work(next step, steps, stride int) {
	start, before := time.Now(), time.Duration(0)
	for i := 0; i < steps; {
		for end := i + stride; i < end && i < steps; i++ {
			p.check += next(&p.seed, i)
		}
		after := time.Since(start)
		if after-before > p.worst {
			p.worst = after - before
		}
		before = after
	}
}

func main() {
	if len(os.Args) != 4 {
		fmt.Println("usage: shapes NAME[-shared|-2|-state] SIZE OPS")
		os.Exit(2)
	}
	name, mode, _ := strings.Cut(os.Args[1], "-")
	chosen := shapes[name]
	size, _ = strconv.Atoi(os.Args[2])
	steps, _ := strconv.Atoi(os.Args[3])
	if variant, processes = chosen.variant, 1; mode == "2" {
		processes = 2
	}
	if steps /= processes; name == "walk" {
		steps /= size
	}
	seed := random(99)
	next, portions := chosen.fill(&seed), &[2]portion{{seed: 1}, {seed: 2}}
	var others sync.WaitGroup
	start := time.Now()
	if processes == 2 {
		others.Add(1)
		go func() { portions[1].work(next, steps, chosen.stride); others.Done() }()
	}
	portions[0].work(next, steps, chosen.stride)
	others.Wait()
	seconds, worst := time.Since(start).Seconds(), portions[0].worst
	if portions[1].worst > worst {
		worst = portions[1].worst
	}
	fmt.Printf("%s check=%d seconds=%.6f worst_ms=%.3f\n", os.Args[1],
		portions[0].check+portions[1].check+rest(), seconds, worst.Seconds()*1e3)
}
