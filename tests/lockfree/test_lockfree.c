// The queues, epochs and parking, with plain threads.
#include "lockfree/deque.h"
#include "lockfree/inbox.h"
#include "lockfree/light.h"
#include "lockfree/parker.h"
#include "lockfree/ring.h"
#include "support.h"

#include <pthread.h>
#include <sched.h>

enum { THREADS = 3, ITEMS = SCALED(200000, 10000) };

typedef struct item {
    mpsc_link link;
    int producer, serial, taken;
} item;

static item items[THREADS][ITEMS];
static atomic_int produced, consumed;

static void in_threads(void *(*others)(void *), void (*own)(void)) {
    memset(items, 0, sizeof items);
    produced = consumed = 0;
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++) pthread_create(&threads[i], NULL, others, items[i]);
    own();
    for (int i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);
    assert_checks_passed();
}

static mpsc queue;

static void *push_until_closed(void *row) {
    item *mine = row;
    for (int i = 0; i < ITEMS; i++) {
        mine[i] = (item){.producer = (int)(mine - items[0]) / ITEMS, .serial = i};
        if (mpsc_push(&queue, 0, &mine[i].link) == MPSC_CLOSED) break;
        produced++;
    }
    return NULL;
}

static void pop_some_then_close(void) {
    int expected[THREADS] = {0};
    while (consumed < ITEMS) {
        item *it = (item *)mpsc_pop(&queue);
        if (it) consumed += CHECK_EQ(it->serial, expected[it->producer]++) | 1;
    }
    for (item *it = (item *)mpsc_close(&queue); it; it = (item *)it->link.next, consumed++)
        CHECK_EQ(it->serial, expected[it->producer]++);
}

static void a_mailbox_keeps_order_and_loses_nothing_when_closed(void **state) {
    in_threads(push_until_closed, pop_some_then_close);
    assert_int_equal(produced, consumed);
}

static void a_push_for_an_earlier_tenant_is_refused(void **state) {
    mpsc reused = {0};
    mpsc_link late, wanted;
    assert_null(mpsc_close(&reused));
    mpsc_open(&reused, 1);
    assert_int_equal(mpsc_push(&reused, 0, &late), MPSC_CLOSED);
    assert_int_equal(mpsc_push(&reused, 1, &wanted), MPSC_FIRST);
    assert_ptr_equal(mpsc_pop(&reused), &wanted);
    assert_int_equal(mpsc_push(&reused, 0, &late), MPSC_CLOSED);
}

static deque stack;
static ring *fifo;
static inbox box;

static bool take(item *it) {
    if (!it) return false;
    CHECK_EQ(it->taken++, 0);
    consumed++;
    return true;
}

static void *steal(void *unused) {
    while (consumed < ITEMS)
        if (!(take(deque_steal(&stack)) | take(ring_pop(fifo)) |
              take((item *)inbox_take(&box, NULL, NULL))))
            sched_yield();
    return NULL;
}

static void push_and_pop(void) {
    for (int i = 0; i < ITEMS; i++) {
        item *it = &items[0][i];
        if (!(i % 4 < 2 ? deque_push(&stack, it) : i % 4 == 2 && ring_push(fifo, it)))
            inbox_push(&box, &it->link);
        if (i % 3 == 0) take(deque_pop(&stack));
    }
}

static void work_queues_hand_each_item_to_one_taker(void **state) {
    fifo = ring_create(64);
    in_threads(steal, push_and_pop);
    ring_destroy(fifo);
    assert_int_equal(consumed, ITEMS);
}

static void a_stamp_waits_for_the_sections_that_were_open_and_no_others(void **state) {
    static const epoch_system no_fence = {0};
    epoch_domain *domain = epoch_domain_create(&no_fence);
    epoch_reader *reader = epoch_add_reader(domain), *writer = epoch_add_reader(domain);
    assert_true(epoch_has_passed(writer, epoch_take_stamp(writer)));
    epoch_enter(reader);
    const epoch_stamp stamp = epoch_take_stamp(writer);
    for (int i = 0; i < 10; i++)
        assert_false(epoch_has_passed(writer, stamp) || epoch_has_passed(reader, stamp));
    epoch_leave(reader);
    epoch_enter(reader);
    assert_true(epoch_has_passed(writer, stamp));
    epoch_leave(reader);
    epoch_domain_destroy(domain);
}

static int64_t pretended_time;
static int heavy_fences;

static int64_t pretended_now(void) { return pretended_time; }
static bool count_fence(void) { return ++heavy_fences; }

static void a_light_reader_is_waited_for_only_in_a_section(void **state) {
    static const epoch_system system = {pretended_now, count_fence, .patience = 100};
    epoch_domain *domain = epoch_domain_create(&system);
    epoch_reader *reader = epoch_add_reader(domain), *writer = epoch_add_reader(domain);
    light_enter(reader);
    light_leave(reader);
    epoch_stamp stamp = epoch_take_stamp(writer);
    assert_false(epoch_has_passed(writer, stamp));
    light_close(reader);
    light_enter(reader);
    assert_true(epoch_has_passed(writer, stamp));
    assert_int_equal(heavy_fences, 0);

    stamp = epoch_take_stamp(writer);
    for (int i = 0; i < 10; i++, pretended_time += 100) {
        light_enter(reader); // a nested one must not open it anew
        light_leave(reader);
        assert_false(epoch_has_passed(writer, stamp) || epoch_has_passed(reader, stamp));
    }
    light_leave(reader);
    assert_true(epoch_has_passed(writer, stamp) &&
                epoch_has_passed(writer, epoch_take_stamp(writer)));
    assert_int_equal(heavy_fences, 1);
    epoch_domain_destroy(domain);
}

static bool refuse_to_fence(void) { return false; }

static void a_revoked_reader_that_closes_needs_no_fence(void **state) {
    static const epoch_system system = {pretended_now, refuse_to_fence};
    epoch_domain *domain = epoch_domain_create(&system);
    epoch_reader *reader = epoch_add_reader(domain), *writer = epoch_add_reader(domain);
    light_enter(reader);
    light_leave(reader);
    const epoch_stamp stamp = epoch_take_stamp(writer);
    assert_false(epoch_has_passed(writer, stamp));
    light_close(reader);
    assert_true(epoch_has_passed(writer, stamp));
    epoch_domain_destroy(domain);
}

static void light_sections_work_without_a_heavy_fence(void **state) {
    static const epoch_system no_fence = {0};
    epoch_domain *domain = epoch_domain_create(&no_fence);
    epoch_reader *reader = epoch_add_reader(domain), *writer = epoch_add_reader(domain);
    for (int i = 0; i < 3; i++) {
        light_enter(reader);
        const epoch_stamp stamp = epoch_take_stamp(writer);
        assert_false(epoch_has_passed(writer, stamp));
        light_leave(reader);
        assert_true(epoch_has_passed(writer, stamp));
    }
    epoch_domain_destroy(domain);
}

static void an_early_wake_up_is_kept_for_the_sleeper(void **state) {
    parker it = {0};
    parker_wake(&it);
    assert_true(parker_sleep(&it, INT64_MAX));
    assert_false(parker_sleep(&it, scy_now() + 1000));
}

RUN_TESTS(TEST(a_mailbox_keeps_order_and_loses_nothing_when_closed),
          TEST(a_push_for_an_earlier_tenant_is_refused),
          TEST(work_queues_hand_each_item_to_one_taker),
          TEST(a_stamp_waits_for_the_sections_that_were_open_and_no_others),
          TEST(a_light_reader_is_waited_for_only_in_a_section),
          TEST(a_revoked_reader_that_closes_needs_no_fence),
          TEST(light_sections_work_without_a_heavy_fence),
          TEST(an_early_wake_up_is_kept_for_the_sleeper))
