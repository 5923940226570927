#include "runtime/objects/stale_pointers.h"

#ifdef SCYTHE_CHECKED

#include "runtime/base/report.h"
#include "runtime/os/poison.h"

#include <string.h>

enum { GRAVES = 1 << 16, SCRIBBLE = 0xDB, KIND_HASH_BITS = 18 };

typedef struct grave {
    _Atomic uintptr_t start, end;
    _Atomic(const char *) type, frame;
} grave;

// All runtimes share these, since ASan's report says only what the address was.
static grave graves[GRAVES];
static atomic_size_t dug;
static atomic_bool kinds_known[1 << KIND_HASH_BITS];

#define PUT(place, value) atomic_store_explicit(&(place), value, memory_order_relaxed)

void grave_dig(void *block, size_t size, const char *type, const char *frame) {
    grave *fresh = &graves[atomic_fetch_add_explicit(&dug, 1, memory_order_relaxed) % GRAVES];
    PUT(fresh->start, (uintptr_t)block);
    PUT(fresh->end, (uintptr_t)block + size);
    PUT(fresh->type, type);
    PUT(fresh->frame, frame);
    memset(block, SCRIBBLE, size);
}

static void explain(uintptr_t address) {
    for (size_t age = 1, newest = dug; age <= GRAVES; age++) {
        const grave *at = &graves[(newest - age) % GRAVES];
        if (address < at->start || address >= at->end) continue;
        const char *type = at->type, *frame = at->frame;
        if (!type)
            report("a stale pointer to a moving object, which had no root at an allocation in "
                   "frame %s",
                   frame);
        else if (frame)
            report("a stale pointer to an object of type %s, which was freed in frame %s", type,
                   frame);
        else
            report("a stale pointer to an object of type %s, which a collector freed", type);
        return;
    }
}

void grave_check(const object *suspect) {
    if ((uintptr_t)suspect->kind != UINTPTR_MAX / UINT8_MAX * SCRIBBLE) return;
    explain((uintptr_t)suspect);
    misuse("a freed object was passed to Scythe");
}

static atomic_bool *mark_of(const kind *any) {
    return &kinds_known[(uintptr_t)any * UINT64_C(0x9E3779B97F4A7C15) >> (64 - KIND_HASH_BITS)];
}

void grave_note_kind(const kind *known) { PUT(*mark_of(known), true); }

void grave_check_kind(const object *suspect) {
    if (!suspect->kind || !atomic_load_explicit(mark_of(suspect->kind), memory_order_relaxed))
        misuse("Scythe was given a pointer that is not to an object; a process takes plain C "
               "memory through the `data` option");
}

#ifdef SCYTHE_ASAN
static void explain_report(const char *text) {
    if (strstr(text, "use-after-poison")) explain((uintptr_t)__asan_get_report_address());
}

__attribute__((constructor)) static void watch_reports(void) {
    __asan_set_error_report_callback(explain_report);
}
#endif
#endif
