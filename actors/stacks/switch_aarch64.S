// The stack switch for the AArch64 procedure call standard. context.h describes the functions.
#include "actors/stacks/notes.inc"

#ifdef __aarch64__

#define SAVED 176
#define FLOAT_STATE 160

.macro save first, second, offset
    stp \first, \second, [sp, \offset]
    .cfi_rel_offset \first, \offset
    .cfi_rel_offset \second, \offset + 8
.endm

.macro restore first, second, offset
    ldp \first, \second, [sp, \offset]
    .cfi_restore \first
    .cfi_restore \second
.endm

.macro each_pair action
    \action x29, x30, 0
    \action x19, x20, 16
    \action x21, x22, 32
    \action x23, x24, 48
    \action x25, x26, 64
    \action x27, x28, 80
    \action d8, d9, 96
    \action d10, d11, 112
    \action d12, d13, 128
    \action d14, d15, 144
.endm

// Pushes what a callee must preserve, and stores sp through x0.
.macro suspend
    sub sp, sp, SAVED
    .cfi_adjust_cfa_offset SAVED
    each_pair save
    mov x10, sp
    str x10, [x0]
.endm

// Goes from one float_state to another. Setting either register is slow, and they seldom differ.
.macro change_float_state current, wanted
    eor x11, \current, \wanted
    cbz w11, 1f
    and x12, \wanted, 0xFFFFFFFF
    msr fpcr, x12
1:  lsr x11, x11, 32
    cbz x11, 2f
    lsr x12, \wanted, 32
    msr fpsr, x12
2:
.endm

.macro function name
    .globl \name
    .hidden \name
    .type \name, %function
    .p2align 4
\name:
    .cfi_startproc
    hint 34 // bti c, since a linker may reach it through a veneer
.endm

    .text

// Both stacks have the same layout, so one set of unwind rules holds across the switch.
function stack_switch
    suspend
    mrs x9, fpcr
    mrs x10, fpsr
    bfi x9, x10, 32, 28
    str x9, [sp, FLOAT_STATE]
    mov sp, x1
    ldr x10, [sp, FLOAT_STATE]
    change_float_state x9, x10
    each_pair restore
    add sp, sp, SAVED
    .cfi_adjust_cfa_offset -SAVED
    mov x0, x2
    ret
    .cfi_endproc
    .size stack_switch, . - stack_switch

function stack_start_with
    suspend
    str x4, [sp, FLOAT_STATE]
    change_float_state x4, x5
    mov sp, x1
    .cfi_def_cfa sp, 0
    .cfi_undefined x30 // a backtrace ends here
    mov x29, 0
    mov x0, x2
    blr x3
    brk 0
    .cfi_endproc
    .size stack_start_with, . - stack_start_with

function stack_call
    sub sp, sp, 16
    .cfi_adjust_cfa_offset 16
    save x29, x30, 0
    mov x29, sp
    .cfi_def_cfa_register x29
    mov sp, x1
    mov x1, x29
    blr x2
    mov sp, x29
    .cfi_def_cfa_register sp
    restore x29, x30, 0
    add sp, sp, 16
    .cfi_adjust_cfa_offset -16
    ret
    .cfi_endproc
    .size stack_call, . - stack_call

#endif
