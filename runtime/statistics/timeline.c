#include "runtime/statistics/timeline.h"

#include "runtime/base/escape.h"
#include "runtime/os/os.h"

#include <inttypes.h>

#define SAMPLE UINT64_MAX

typedef struct event {
    const char *name;
    int64_t time;
    uint64_t value;   // of a sample, or the length of a span
    uint64_t process; // or SAMPLE
} event;

bool timeline_init(timeline *own, size_t bytes) {
    own->capacity = bytes / sizeof(event);
    return (own->events = os_map(own->capacity * sizeof(event)));
}

void timeline_destroy(timeline *own) {
    if (own->events) os_unmap(own->events, own->capacity * sizeof(event));
}

#define PUT(place, value) __atomic_store_n(&(place), value, __ATOMIC_RELAXED)
#define GET(place) __atomic_load_n(&(place), __ATOMIC_RELAXED)

static void add(timeline *own, const char *name, int64_t time, uint64_t value, uint64_t process) {
    const uint64_t count = atomic_load_explicit(&own->count, memory_order_relaxed);
    event *oldest = &own->events[count % own->capacity];
    PUT(oldest->name, name);
    PUT(oldest->time, time);
    PUT(oldest->value, value);
    PUT(oldest->process, process);
    atomic_store_explicit(&own->count, count + 1,
                          memory_order_release); // pairs with timeline_print_track
}

void timeline_add_span(timeline *own, const char *name, int64_t start, int64_t end,
                       uint64_t process) {
    add(own, name, start, (uint64_t)(end - start), process);
}

void timeline_add_sample(timeline *own, const char *name, int64_t time, uint64_t value) {
    add(own, name, time, value, SAMPLE);
}

// In microseconds, and without the locale's decimal point.
static void print_time(FILE *out, const char *key, uint64_t nanoseconds) {
    fprintf(out, ",\"%s\":%" PRIu64 ".%03" PRIu64, key, nanoseconds / 1000, nanoseconds % 1000);
}

static void print_event(FILE *out, const event *it, uint32_t track, int64_t origin) {
    fputs(",\n{\"name\":\"", out);
    print_escaped(out, it->name, FOR_JSON);
    fprintf(out, "\",\"pid\":1,\"tid\":%" PRIu32, track);
    print_time(out, "ts", (uint64_t)(it->time - origin));
    if (it->process == SAMPLE) {
        fprintf(out, ",\"ph\":\"C\",\"args\":{\"value\":%" PRIu64 "}}", it->value);
        return;
    }
    print_time(out, "dur", it->value);
    if (it->process)
        fprintf(out, ",\"ph\":\"X\",\"cat\":\"process\",\"args\":{\"id\":\"%" PRIu64 "\"}}",
                it->process);
    else
        fputs(",\"ph\":\"X\",\"cat\":\"collector\"}", out);
}

void timeline_print_head(FILE *out) {
    fputs("{\"traceEvents\":[\n{\"name\":\"process_name\",\"ph\":\"M\",\"pid\":1,\"args\":{"
          "\"name\":\"Scythe\"}}",
          out);
}

void timeline_print_track(FILE *out, const timeline *own, uint32_t track, const char *name,
                          int64_t origin) {
    fprintf(out,
            ",\n{\"name\":\"thread_name\",\"ph\":\"M\",\"pid\":1,\"tid\":%" PRIu32
            ",\"args\":{\"name\":\"%s\"}}",
            track, name);
    for (uint64_t end = atomic_load(&own->count), i = timeline_dropped(own); i < end; i++) {
        const event *at = &own->events[i % own->capacity];
        print_event(out, &(event){GET(at->name), GET(at->time), GET(at->value), GET(at->process)},
                    track, origin);
    }
}

void timeline_print_tail(FILE *out, uint64_t dropped) {
    fprintf(out, "\n],\"displayTimeUnit\":\"ns\",\"otherData\":{\"dropped_events\":%" PRIu64 "}}\n",
            dropped);
}
