// Included ahead of every source of the deterministic build, which is otherwise the shipped code.
// It puts a switch point before each atomic operation that is not a relaxed load or store, and
// sends allocations and locks through the simulator.
#ifndef SCYTHE_SIMULATOR_INTERCEPT_H
#define SCYTHE_SIMULATOR_INTERCEPT_H

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>

#define SCYTHE_DETERMINISTIC

void simulator_step(const char *site);
bool simulator_should_fail(void);
void simulator_note(uint64_t value);
void simulator_lock(pthread_mutex_t *mutex);
void *simulator_allocate(size_t alignment, size_t size);
void *simulator_reallocate(void *memory, size_t size);
void simulator_free(void *memory);
void *simulator_map(size_t size, int protection, int flags);
int simulator_unmap(void *memory, size_t size);

#define SITE_TEXT(line) #line
#define SITE(line) __FILE_NAME__ ":" SITE_TEXT(line)
#define SWITCH_POINT() simulator_step(SITE(__LINE__))
#define SIMULATED_FAILURE() simulator_should_fail()
#define NOTE_FREE(block) simulator_note((uintptr_t)(block))
#define ADDRESS_FOR_HASHING(pointer) ((void)(pointer), (uintptr_t)0) // it differs from run to run

#define pthread_mutex_lock(mutex) simulator_lock(mutex)
#define malloc(size) simulator_reallocate(NULL, size)
#define realloc(memory, size) simulator_reallocate(memory, size)
#define aligned_alloc(alignment, size) simulator_allocate(alignment, size)
#define free(memory) simulator_free(memory)
#define mmap(address, size, protection, flags, file, offset) simulator_map(size, protection, flags)
#define munmap(memory, size) simulator_unmap(memory, size)

#define UNLESS_RELAXED(order) ((order) == __ATOMIC_RELAXED ? (void)0 : SWITCH_POINT())

// <stdatomic.h> is made of these builtins, and a macro may use the name that it replaces.
// NOLINTBEGIN(bugprone-reserved-identifier)
#define __atomic_load_n(place, order) (UNLESS_RELAXED(order), __atomic_load_n(place, order))
#define __atomic_load(place, into, order) (UNLESS_RELAXED(order), __atomic_load(place, into, order))
#define __atomic_store_n(place, value, order) \
    (UNLESS_RELAXED(order), __atomic_store_n(place, value, order))
#define __atomic_store(place, from, order) \
    (UNLESS_RELAXED(order), __atomic_store(place, from, order))
#define __c11_atomic_load(place, order) (UNLESS_RELAXED(order), __c11_atomic_load(place, order))
#define __c11_atomic_store(place, value, order) \
    (UNLESS_RELAXED(order), __c11_atomic_store(place, value, order))
#define __atomic_exchange(...) (SWITCH_POINT(), __atomic_exchange(__VA_ARGS__))
#define __atomic_exchange_n(...) (SWITCH_POINT(), __atomic_exchange_n(__VA_ARGS__))
#define __atomic_compare_exchange(...) (SWITCH_POINT(), __atomic_compare_exchange(__VA_ARGS__))
#define __atomic_compare_exchange_n(...) (SWITCH_POINT(), __atomic_compare_exchange_n(__VA_ARGS__))
#define __atomic_add_fetch(...) (SWITCH_POINT(), __atomic_add_fetch(__VA_ARGS__))
#define __atomic_fetch_add(...) (SWITCH_POINT(), __atomic_fetch_add(__VA_ARGS__))
#define __atomic_fetch_sub(...) (SWITCH_POINT(), __atomic_fetch_sub(__VA_ARGS__))
#define __atomic_fetch_and(...) (SWITCH_POINT(), __atomic_fetch_and(__VA_ARGS__))
#define __atomic_fetch_or(...) (SWITCH_POINT(), __atomic_fetch_or(__VA_ARGS__))
#define __c11_atomic_exchange(...) (SWITCH_POINT(), __c11_atomic_exchange(__VA_ARGS__))
#define __c11_atomic_compare_exchange_weak(...) \
    (SWITCH_POINT(), __c11_atomic_compare_exchange_weak(__VA_ARGS__))
#define __c11_atomic_compare_exchange_strong(...) \
    (SWITCH_POINT(), __c11_atomic_compare_exchange_strong(__VA_ARGS__))
#define __c11_atomic_fetch_add(...) (SWITCH_POINT(), __c11_atomic_fetch_add(__VA_ARGS__))
#define __c11_atomic_fetch_sub(...) (SWITCH_POINT(), __c11_atomic_fetch_sub(__VA_ARGS__))
#define __c11_atomic_fetch_and(...) (SWITCH_POINT(), __c11_atomic_fetch_and(__VA_ARGS__))
#define __c11_atomic_fetch_or(...) (SWITCH_POINT(), __c11_atomic_fetch_or(__VA_ARGS__))
// NOLINTEND(bugprone-reserved-identifier)

#endif
