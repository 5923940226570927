// Allocations that can be made to fail, and are counted. Mappings get the same addresses each run.
#include "runtime/os/os.h"
#include "simulator/simulator.h"

bool simulator_should_fail(void) {
    simulator *state = the_simulator();
    const uint64_t request = ++state->report.requests, first = state->plan.first_failure;
    return first && request >= first &&
           (request == first || request - first < state->plan.failures);
}

void *simulator_allocate(size_t alignment, size_t size) {
    void *memory = simulator_should_fail() ? NULL : aligned_alloc(alignment, size);
    the_simulator()->report.outstanding += memory != NULL;
    return memory;
}

void *simulator_reallocate(void *memory, size_t size) {
    const bool is_new = !memory;
    void *resized = simulator_should_fail() ? NULL : realloc(memory, size);
    the_simulator()->report.outstanding += resized && is_new;
    return resized;
}

void simulator_free(void *memory) {
    the_simulator()->report.outstanding -= memory != NULL;
    free(memory);
}

void *simulator_map(size_t size, int protection, int flags) {
    if (simulator_should_fail()) return MAP_FAILED;
    simulator *state = the_simulator();
    // NOLINTNEXTLINE(performance-no-int-to-ptr)
    void *memory = mmap((void *)state->next_address, size, protection, flags, -1, 0);
    if (memory == MAP_FAILED) return memory;
    state->next_address += round_up(size, os_page_size());
    state->report.outstanding += (int64_t)size;
    return memory;
}

int simulator_unmap(void *memory, size_t size) {
    the_simulator()->report.outstanding -= (int64_t)size;
    return munmap(memory, size);
}
