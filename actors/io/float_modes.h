// A thread's floating-point modes: rounding, precision, traps and flushing to zero. <fenv.h> would
// make every program link libm.
#ifndef SCYTHE_ACTORS_IO_FLOAT_MODES_H
#define SCYTHE_ACTORS_IO_FLOAT_MODES_H

#include <stdint.h>

#ifdef __x86_64__

typedef struct float_modes {
    uint32_t sse;
    uint16_t x87;
} float_modes;

static inline float_modes float_modes_read(void) {
    const uint32_t exception_flags = 0x3f;
    float_modes modes = {0};
    __asm__ volatile("stmxcsr %0; fnstcw %1" : "=m"(modes.sse), "=m"(modes.x87));
    modes.sse &= ~exception_flags;
    return modes;
}

// Sets the modes, and lowers every exception flag. fninit drops a pending trap without taking it.
static inline void float_state_reset(float_modes modes) {
    __asm__ volatile("fninit; fldcw %1; ldmxcsr %0" : : "m"(modes.sse), "m"(modes.x87) : "memory");
}

#else

typedef struct float_modes {
    uint64_t control;
} float_modes;

static inline float_modes float_modes_read(void) {
    float_modes modes = {0};
    __asm__ volatile("mrs %0, fpcr" : "=r"(modes.control));
    return modes;
}

static inline void float_state_reset(float_modes modes) {
    __asm__ volatile("msr fpcr, %0; msr fpsr, xzr" : : "r"(modes.control) : "memory");
}

#endif
#endif
