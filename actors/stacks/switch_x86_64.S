// The stack switch for the System V x86-64 ABI. context.h describes the functions.
#include "actors/stacks/notes.inc"

#ifdef __x86_64__

.macro save register
    pushq \register
    .cfi_adjust_cfa_offset 8
    .cfi_rel_offset \register, 0
.endm

.macro restore register
    popq \register
    .cfi_adjust_cfa_offset -8
    .cfi_restore \register
.endm

// Pushes what a callee must preserve, with room for the floating-point state, and stores rsp
// through rdi.
.macro suspend
    save %rbp
    save %rbx
    save %r12
    save %r13
    save %r14
    save %r15
    subq $8, %rsp
    .cfi_adjust_cfa_offset 8
    movq %rsp, (%rdi)
.endm

// As float_state_get, into rax and the room that `suspend` left. Each part is loaded at the width
// at which it was stored, since a wider load would stall. The order of the stores is the quickest.
.macro save_float_state
    fnstsw 6(%rsp)
    fnstcw 4(%rsp)
    stmxcsr (%rsp)
    movzbl 6(%rsp), %eax
    shll $16, %eax
    movw 4(%rsp), %ax
    shlq $32, %rax
    movl (%rsp), %ecx
    orq %rcx, %rax
    movq %rax, (%rsp)
.endm

// Moves to the stack in rsi, and pops all but its return address. Both stacks have the same layout,
// so one set of unwind rules holds across the switch.
.macro resume current_float_state
    movq %rsi, %rsp
    xorq (%rsp), \current_float_state // loading it is slow, and it seldom differs
    jnz 2f
1:  .cfi_remember_state
    addq $8, %rsp
    .cfi_adjust_cfa_offset -8
    restore %r15
    restore %r14
    restore %r13
    restore %r12
    restore %rbx
    restore %rbp
    movq %rdx, %rax
.endm

// The rare branch of `resume`. Most often SSE's flags are all that differs.
.macro load_float_state difference
2:  .cfi_restore_state
    ldmxcsr (%rsp)
    shrq $32, \difference
    jz 1b
    movq %rdx, %rbx
    movq (%rsp), %rdi
    callq float_state_set
    movq %rbx, %rdx
    jmp 1b
.endm

// These are only called directly, so they need no landing pads.
.macro function name
    .globl \name
    .hidden \name
    .type \name, @function
    .p2align 4
\name:
    .cfi_startproc
.endm

    .text
    .hidden float_state_set

// Only stack_resume jumps here, with the address at which to go on in r8.
function stack_resume_by_return
    .cfi_def_cfa_offset 0
    .cfi_register %rip, %r8
    pushq %r8
    .cfi_adjust_cfa_offset 8
    .cfi_offset %rip, -8
    suspend
    movq %rcx, (%rsp)
    resume %rcx
    ret
    load_float_state %rcx
    .cfi_endproc
    .size stack_resume_by_return, . - stack_resume_by_return

function stack_switch
    suspend
    save_float_state
    resume %rax
    popq %rcx
    .cfi_adjust_cfa_offset -8
    .cfi_register %rip, %rcx
    notrack jmp *%rcx // a return address has no landing pad
    load_float_state %rax
    .cfi_endproc
    .size stack_switch, . - stack_switch

function stack_start_with
    suspend
    movq %r8, (%rsp)
    movq %rsi, %rsp
    .cfi_def_cfa %rsp, 0
    .cfi_undefined %rip // a backtrace ends here
    xorl %ebp, %ebp
    cmpq %r8, %r9
    jne 2f
1:  movq %rdx, %rdi
    callq *%rcx
    ud2
2:  movq %rdx, %rbx
    movq %rcx, %r12
    movq %r9, %rdi
    callq float_state_set
    movq %rbx, %rdx
    movq %r12, %rcx
    jmp 1b
    .cfi_endproc
    .size stack_start_with, . - stack_start_with

function stack_call
    save %rbp
    movq %rsp, %rbp
    .cfi_def_cfa_register %rbp
    movq %rsi, %rsp
    movq %rbp, %rsi
    callq *%rdx
    movq %rbp, %rsp
    .cfi_def_cfa_register %rsp
    restore %rbp
    ret
    .cfi_endproc
    .size stack_call, . - stack_call

#endif
