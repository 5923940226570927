#include "runtime/objects/stale_pointers.h"

#ifdef SCYTHE_CHECKED

#include "runtime/base/report.h"
#include "runtime/os/poison.h"

#include <string.h>

enum { REMEMBERED_BLOCKS = 1 << 16, SCRIBBLE = 0xDB, KIND_HASH_BITS = 18 };

typedef struct freed_block {
    _Atomic uintptr_t start, end;
    _Atomic(const char *) type, frame;
} freed_block;

// All runtimes share these, since ASan's report says only what the address was.
static freed_block freed_blocks[REMEMBERED_BLOCKS];
static atomic_size_t freed_count;
static atomic_bool kinds_known[1 << KIND_HASH_BITS];

#define PUT(place, value) atomic_store_explicit(&(place), value, memory_order_relaxed)

void note_freed_block(void *block, size_t size, const char *type, const char *frame) {
    freed_block *fresh =
        &freed_blocks[atomic_fetch_add_explicit(&freed_count, 1, memory_order_relaxed) %
                      REMEMBERED_BLOCKS];
    PUT(fresh->start, (uintptr_t)block);
    PUT(fresh->end, (uintptr_t)block + size);
    PUT(fresh->type, type);
    PUT(fresh->frame, frame);
    memset(block, SCRIBBLE, size);
}

static void explain(uintptr_t address) {
    for (size_t age = 1, newest = freed_count; age <= REMEMBERED_BLOCKS; age++) {
        const freed_block *at = &freed_blocks[(newest - age) % REMEMBERED_BLOCKS];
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

void check_not_freed(const object *suspect) {
    if ((uintptr_t)suspect->kind != UINTPTR_MAX / UINT8_MAX * SCRIBBLE) return;
    explain((uintptr_t)suspect);
    misuse("a freed object was passed to Scythe");
}

static atomic_bool *mark_of(const kind *any) {
    return &kinds_known[(uintptr_t)any * UINT64_C(0x9E3779B97F4A7C15) >> (64 - KIND_HASH_BITS)];
}

void note_known_kind(const kind *known) { PUT(*mark_of(known), true); }

void check_known_kind(const object *suspect) {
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
