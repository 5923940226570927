// Everything that the library asks of the operating system and the C allocator.
#ifndef SCYTHE_RUNTIME_OS_OS_H
#define SCYTHE_RUNTIME_OS_OS_H

#include <pthread.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define NEVER INT64_MAX // a time that does not come

static inline int64_t earlier(int64_t a, int64_t b) { return a < b ? a : b; }

static inline size_t lesser_size(size_t a, size_t b) { return a < b ? a : b; }

static inline size_t round_up(size_t size, size_t power_of_two) {
    return (size + power_of_two - 1) & ~(power_of_two - 1);
}

// These return NULL when out of memory.
void *os_allocate(size_t size); // zeroed, and aligned to a cache line
void *os_reallocate(void *memory, size_t size);
void *os_map(size_t size); // zeroed pages, and never huge ones unless os_advise_huge asks
void *os_map_aligned(size_t size, size_t alignment);
void *os_map_stacks(size_t size); // address space that is not charged until touched

// For an array whose size its user keeps. A large one has its own mapping, so that shrinking it
// really gives memory back. Size 0 is NULL. On failure it returns NULL and the old array stays.
void *os_resize(void *array, size_t old_size, size_t new_size);

// Resizes part of one mapping, and moves its pages in place of copying them. Returns NULL, with
// nothing changed, if it can't: some builds never can.
void *os_remap(void *memory, size_t old_size, size_t new_size);

// For a zeroed array that holds pointers from os_allocate.
void *os_map_holders(size_t size);
void os_unmap_holders(void *memory, size_t size);

void os_free(void *memory);
void os_unmap(void *memory, size_t size);

// Takes the page faults for some memory now, if the kernel can (Linux 5.14).
void os_populate(void *memory, size_t size);

// The same for memory that is all zeros and the caller's alone. It is slower, but keeps no other
// thread from mapping meanwhile.
void os_touch(void *memory, size_t size);

// Asks for huge pages there, or for no more of them. The kernel may ignore it.
void os_advise_huge(void *memory, size_t size, bool huge);

// Gives pages back. They stay mapped, and read as zeros.
void os_discard(void *memory, size_t size);

// Zeroes whole pages. Those that are resident stay so, and the others don't become so.
void os_clear(void *memory, size_t size);

// Two ways to make any access to some pages fault. Markers need Linux 6.13. Protection splits the
// mapping, and a program may have only vm.max_map_count of those.
bool os_has_guard_markers(void);
bool os_mark_guard(void *memory, size_t size);
bool os_protect(void *memory, size_t size);

uint64_t os_random(void);
size_t os_page_size(void);
size_t os_thread_count(void); // in the whole program; SIZE_MAX if unknown
int64_t os_now(void);
int64_t os_cpu_time(void); // of the calling thread
void os_sleep(int64_t nanoseconds);
void os_yield(void);

// Runs a fence on each CPU that has one of this program's threads, and waits for no thread. The
// first says whether the kernel can (Linux 4.14), and takes milliseconds once if there are other
// threads.
bool os_can_fence_all(void);
bool os_fence_all(void);

// The thread has the default floating-point state, whatever its creator's is.
bool os_start_thread(pthread_t *thread, const char *name, void *(*body)(void *), void *argument);
void os_pin_thread(pthread_t thread, const cpu_set_t *cpus);
void os_join_thread(pthread_t thread);

// One pointer for each thread, NULL at first.
void os_set_thread_owner(void *owner);
void *os_thread_owner(void);

#endif
