// Tells AddressSanitizer which of our own memory is free. In other builds this is nothing.
#ifndef SCYTHE_RUNTIME_OS_POISON_H
#define SCYTHE_RUNTIME_OS_POISON_H

#include <stddef.h>

#ifdef SCYTHE_ASAN
#include <sanitizer/asan_interface.h>
#include <sanitizer/lsan_interface.h>

// For a mapping that holds pointers from malloc, which the leak checker would not look in.
static inline void show_to_leak_checker(void *memory, size_t size) {
    __lsan_register_root_region(memory, size);
}
static inline void hide_from_leak_checker(void *memory, size_t size) {
    __lsan_unregister_root_region(memory, size);
}

static inline void poison(void *memory, size_t size) { __asan_poison_memory_region(memory, size); }
static inline void unpoison(void *memory, size_t size) {
    __asan_unpoison_memory_region(memory, size);
}

#else
static inline void show_to_leak_checker(void *memory, size_t size) { (void)memory, (void)size; }
static inline void hide_from_leak_checker(void *memory, size_t size) { (void)memory, (void)size; }

static inline void poison(void *memory, size_t size) { (void)memory, (void)size; }
static inline void unpoison(void *memory, size_t size) { (void)memory, (void)size; }

#endif
#endif
