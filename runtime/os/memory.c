#include "runtime/os/os.h"

#include "lockfree/annotate.h"
#include "runtime/os/poison.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { ADVICE_POPULATE_WRITE = 23, ADVICE_GUARD_INSTALL = 102 }; // older headers lack the names

void *os_allocate(size_t size) {
    void *memory = aligned_alloc(CACHE_LINE, round_up(size, CACHE_LINE));
    return memory ? memset(memory, 0, size) : NULL;
}

void *os_reallocate(void *memory, size_t size) { return realloc(memory, size); }

void os_free(void *memory) { free(memory); }

static void *map(size_t size, int flags) {
    void *memory =
        mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | flags, -1, 0);
    return memory == MAP_FAILED ? NULL : memory;
}

// Where huge pages are always on, the kernel would spend 2 MiB on the first byte that is touched,
// even in a small mapping once it has merged with its neighbours.
static void *map_small_pages(size_t size, int flags) {
    void *memory = map(size, flags);
    if (memory) os_advise_huge(memory, size, false);
    return memory;
}

void *os_map(size_t size) { return map_small_pages(size, 0); }

// TSan and the simulator would lose track of pages that move.
void *os_remap(void *memory, size_t old_size, size_t new_size) {
#if defined(SCYTHE_TSAN) || defined(SCYTHE_DETERMINISTIC)
    (void)memory, (void)old_size, (void)new_size;
    return NULL;
#else
    void *moved = mremap(memory, old_size, new_size, MREMAP_MAYMOVE);
    return moved == MAP_FAILED ? NULL : moved;
#endif
}

void *os_resize(void *array, size_t old_size, size_t new_size) {
    enum { LEAST_MAPPED = 512 * 1024 }; // below this, a mapping costs more than malloc keeps
    const bool was_mapped = old_size >= LEAST_MAPPED, is_mapped = new_size >= LEAST_MAPPED;
    if (new_size && !was_mapped && !is_mapped) return os_reallocate(array, new_size);
    void *resized = was_mapped && is_mapped ? os_remap(array, old_size, new_size) : NULL;
    if (resized) return resized;
    resized = !new_size ? NULL : is_mapped ? map(new_size, 0) : os_reallocate(NULL, new_size);
    if (new_size && !resized) return NULL;
    if (resized && array) memcpy(resized, array, old_size < new_size ? old_size : new_size);
    if (was_mapped)
        os_unmap(array, old_size);
    else
        os_free(array);
    return resized;
}

void *os_map_aligned(size_t size, size_t alignment) {
    char *start = os_map(size + alignment);
    if (!start) return NULL;
    const size_t skipped = round_up((uintptr_t)start, alignment) - (uintptr_t)start;
    if (skipped) munmap(start, skipped);
    munmap(start + skipped + size, alignment - skipped);
    return start + skipped;
}

void *os_map_stacks(size_t size) { return map_small_pages(size, MAP_NORESERVE | MAP_STACK); }

void os_unmap(void *memory, size_t size) {
    unpoison(memory, size);
    munmap(memory, size);
}

void *os_map_holders(size_t size) {
    void *memory = os_map(size);
    if (memory) show_to_leak_checker(memory, size);
    return memory;
}

void os_unmap_holders(void *memory, size_t size) {
    hide_from_leak_checker(memory, size);
    os_unmap(memory, size);
}

void os_populate(void *memory, size_t size) { madvise(memory, size, ADVICE_POPULATE_WRITE); }

// The heap poisons its free pages. TSan still checks that no other thread is using them.
__attribute__((no_sanitize("address"))) void os_touch(void *memory, size_t size) {
    for (size_t at = 0, step = os_page_size(); at < size; at += step)
        ((volatile char *)memory)[at] = 0;
}

void os_advise_huge(void *memory, size_t size, bool huge) {
    madvise(memory, size, huge ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
}

void os_discard(void *memory, size_t size) { madvise(memory, size, MADV_DONTNEED); }

enum { PAGES_ASKED_AT_ONCE = 512 }; // each takes a byte of a process's stack

// A page that is not resident may be swapped out, so it must be discarded all the same.
static void clear_some(char *memory, size_t pages, size_t page_size) {
    unsigned char resident[PAGES_ASKED_AT_ONCE];
    if (mincore(memory, pages * page_size, resident) != 0) memset(resident, 1, pages);
    for (size_t first = 0, end = 0; first < pages; first = end) {
        const bool is_resident = resident[first] & 1;
        while (end < pages && (bool)(resident[end] & 1) == is_resident) end++;
        char *run = memory + first * page_size;
        const size_t size = (end - first) * page_size;
        const bool discarded = !is_resident && madvise(run, size, MADV_DONTNEED) == 0;
        if (!discarded) memset(run, 0, size);
    }
}

void os_clear(void *memory, size_t size) {
    const size_t page_size = os_page_size(), pages = size / page_size;
    for (size_t done = 0; done < pages; done += PAGES_ASKED_AT_ONCE)
        clear_some((char *)memory + done * page_size,
                   lesser_size(pages - done, PAGES_ASKED_AT_ONCE), page_size);
}

bool os_mark_guard(void *memory, size_t size) {
    return madvise(memory, size, ADVICE_GUARD_INSTALL) == 0;
}

// An emulator may accept the advice and ignore it, so this has the kernel try to read the page.
bool os_has_guard_markers(void) {
    char *probe = os_map(os_page_size());
    if (!probe) return false;
    const bool guarded = os_mark_guard(probe, os_page_size()) &&
                         syscall(SYS_faccessat, AT_FDCWD, probe, F_OK) != 0 && errno == EFAULT;
    os_unmap(probe, os_page_size());
    return guarded;
}

bool os_protect(void *memory, size_t size) { return mprotect(memory, size, PROT_NONE) == 0; }

size_t os_page_size(void) { return (size_t)sysconf(_SC_PAGESIZE); }
