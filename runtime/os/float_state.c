#include "runtime/os/float_state.h"

#ifdef __x86_64__

// What fldenv reads.
typedef struct x87_environment {
    uint32_t control, status, tags;
    uint32_t last_operation[4];
} x87_environment;

enum { ALL_REGISTERS_EMPTY = 0xFFFF }; // as they are at any call

float_state float_state_get(void) {
    uint32_t sse = 0;
    uint16_t control = 0, status = 0;
    __asm__ volatile("stmxcsr %0; fnstcw %1; fnstsw %2" : "=m"(sse), "=m"(control), "=m"(status));
    return sse | (uint64_t)control << 32 | (uint64_t)(uint8_t)status << 48;
}

// Either x87 load would raise a pending exception, so fnclex comes first. Only the slower of them
// can set flags.
void float_state_set(float_state wanted) {
    const uint32_t sse = (uint32_t)wanted;
    const uint16_t control = (uint16_t)(wanted >> 32);
    const uint8_t status = (uint8_t)(wanted >> 48);
    __asm__ volatile("ldmxcsr %0; fnclex" : : "m"(sse));
    if (status) {
        const x87_environment whole = {control, status, ALL_REGISTERS_EMPTY, {0}};
        __asm__ volatile("fldenv %0" : : "m"(whole));
    } else {
        __asm__ volatile("fldcw %0" : : "m"(control));
    }
}

#else

float_state float_state_get(void) {
    uint64_t control = 0, status = 0;
    __asm__ volatile("mrs %0, fpcr; mrs %1, fpsr" : "=r"(control), "=r"(status));
    return (uint32_t)control | (status << 32 & FLOAT_STATE_FLAGS);
}

void float_state_set(float_state wanted) {
    __asm__ volatile("msr fpcr, %0; msr fpsr, %1" : : "r"(wanted & UINT32_MAX), "r"(wanted >> 32));
}

#endif

float_state float_state_exchange(float_state wanted) {
    const float_state old = float_state_get();
    if (old != wanted) float_state_set(wanted);
    return old;
}
