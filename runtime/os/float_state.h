// A thread's floating-point environment in one word: its modes, its exception masks, and its sticky
// flags and pending exceptions. This is <fenv.h> without the maths library, and far quicker.
#ifndef SCYTHE_RUNTIME_OS_FLOAT_STATE_H
#define SCYTHE_RUNTIME_OS_FLOAT_STATE_H

#include <stdint.h>

// The stack switch has the same layout. The top bit is always clear.
typedef uint64_t float_state;

#ifdef __x86_64__
// From the low end: MXCSR, the x87 control word, and the low byte of the x87 status word.
#define FLOAT_STATE_DEFAULT UINT64_C(0x0000037F00001F80)
#define FLOAT_STATE_FLAGS UINT64_C(0x00FF00000000003F)
#else
// From the low end: FPCR, and the low 28 bits of FPSR.
#define FLOAT_STATE_DEFAULT UINT64_C(0)
#define FLOAT_STATE_FLAGS UINT64_C(0x0FFFFFFF00000000)
#endif

// Neither raises a pending exception.
float_state float_state_get(void);
void float_state_set(float_state wanted);

// Sets it only if it differs, which is seldom and slow. Returns what it was.
float_state float_state_exchange(float_state wanted);

#endif
