#include "actors/state/timers.h"

#include "runtime/os/os.h"

enum {
    DIGITS = 1 << TIMER_DIGIT_BITS,
    MOST_SORTED = 512, // some microseconds, for which the lock is held
};

void timer_heap_init(timer_heap *timers) { atomic_init(&timers->earliest, NEVER); }

static uint32_t list_for(const timer_heap *timers, int64_t deadline) {
    if (deadline <= timers->base) return TIMERS_DUE;
    const uint32_t bit = 63 - (uint32_t)__builtin_clzll((uint64_t)(deadline ^ timers->base));
    const uint32_t level = bit / TIMER_DIGIT_BITS;
    return level * DIGITS + (uint32_t)((uint64_t)deadline >> level * TIMER_DIGIT_BITS) % DIGITS;
}

static void append(timer_heap *timers, uint32_t index, timer *it) {
    timer_list *list = &timers->lists[index];
    timer *first = list->first;
    it->list = index;
    if (first) {
        it->next = first;
        it->previous = first->previous;
        it->previous->next = first->previous = it;
        list->least = earlier(list->least, it->deadline);
        return;
    }
    it->next = it->previous = it;
    *list = (timer_list){it, it->deadline};
    if (index < TIMERS_DUE) timers->used[index / DIGITS] |= (uint64_t)1 << index % DIGITS;
}

static void note_empty(timer_heap *timers, uint32_t index) {
    timers->lists[index].first = NULL;
    if (index < TIMERS_DUE) timers->used[index / DIGITS] &= ~((uint64_t)1 << index % DIGITS);
}

// A whole list becomes the unsorted one with no word to its timers.
static void unlink_timer(timer_heap *timers, timer *it) {
    const uint32_t index = timers->lists[TIMERS_UNSORTED].first == it ? TIMERS_UNSORTED : it->list;
    if (it->next == it)
        note_empty(timers, index);
    else if (timers->lists[index].first == it)
        timers->lists[index].first = it->next;
    it->previous->next = it->next;
    it->next->previous = it->previous;
    it->next = NULL;
}

// Returns TIMERS_DUE if none that is after the base is in use.
static uint32_t first_list(const timer_heap *timers) {
    for (uint32_t level = 0; level < TIMER_LEVELS; level++)
        if (timers->used[level])
            return level * DIGITS + (uint32_t)__builtin_ctzll(timers->used[level]);
    return TIMERS_DUE;
}

static bool has_work(const timer_heap *timers) {
    return timers->lists[TIMERS_DUE].first || timers->lists[TIMERS_UNSORTED].first;
}

static int64_t find_earliest(const timer_heap *timers) {
    if (has_work(timers)) return timers->base;
    const uint32_t first = first_list(timers);
    return first == TIMERS_DUE ? NEVER : timers->lists[first].least;
}

// Other workers read that line often.
static void set_earliest(timer_heap *timers, int64_t deadline) {
    if (deadline != timer_earliest(timers))
        atomic_store_explicit(&timers->earliest, deadline, memory_order_relaxed);
}

// Returns false if none is unsorted.
static bool sort_one(timer_heap *timers) {
    timer *unsorted = timers->lists[TIMERS_UNSORTED].first;
    if (!unsorted) return false;
    unlink_timer(timers, unsorted);
    append(timers, list_for(timers, unsorted->deadline), unsorted);
    return true;
}

// It must not get ahead of an unsorted one with the same deadline, so it joins those. It sorts two,
// so that new timers can't keep the sorting from ending.
void timer_insert(timer_heap *timers, timer *it, int64_t deadline) {
    it->deadline = deadline;
    timers->least_new = earlier(timers->least_new, deadline);
    append(timers,
           timers->lists[TIMERS_UNSORTED].first ? TIMERS_UNSORTED : list_for(timers, deadline), it);
    if (sort_one(timers)) sort_one(timers);
    set_earliest(timers, earlier(deadline, timer_earliest(timers)));
}

void timer_remove(timer_heap *timers, timer *it) {
    if (!it->next) return;
    const bool was_alone = it->next == it;
    unlink_timer(timers, it);
    if (was_alone) set_earliest(timers, find_earliest(timers));
}

static void begin_sorting(timer_heap *timers) {
    const uint32_t first = first_list(timers);
    timers->lists[TIMERS_UNSORTED] = timers->lists[first];
    timers->base = timers->lists[first].least;
    note_empty(timers, first);
}

timer *timer_take_due(timer_heap *timers, int64_t now) {
    timer *due = NULL;
    for (uint32_t steps = 0; !due && steps < MOST_SORTED; steps++) {
        if (sort_one(timers)) continue;
        if (timers->lists[TIMERS_DUE].first) {
            due = timers->lists[TIMERS_DUE].first;
            unlink_timer(timers, due);
        } else if (find_earliest(timers) <= now) {
            begin_sorting(timers);
        } else {
            break;
        }
    }
    return due;
}

void timer_begin_firing(timer_heap *timers) { timers->least_new = NEVER; }

void timer_end_firing(timer_heap *timers, int64_t now) {
    const int64_t due = find_earliest(timers);
    const int64_t next_grain =
        (earlier(now, NEVER - 1 - TIMER_GRAIN) / TIMER_GRAIN + 1) * TIMER_GRAIN;
    const int64_t rested = earlier(next_grain, timers->least_new);
    set_earliest(timers, has_work(timers) || due <= now || due > rested ? due : rested);
}
