// The stack switch for the System V x86-64 ABI. context.h describes the functions.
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

// Pushes what a callee must preserve, with room for the floating-point modes, and stores rsp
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

.macro read_modes
    stmxcsr (%rsp)
    fnstcw 4(%rsp)
.endm

// Moves to the stack in rsi, and pops all but its return address. The current modes are in eax and
// cx. Both stacks have the same layout, so one set of unwind rules holds across the switch.
.macro resume
    movq %rsi, %rsp
    cmpl (%rsp), %eax // loading the modes is slow, and they seldom differ
    jne 2f
    cmpw 4(%rsp), %cx
    jne 2f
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

// The rare branch of `resume`.
.macro set_modes
2:  .cfi_restore_state
    ldmxcsr (%rsp)
    fldcw 4(%rsp)
    jmp 1b
.endm

.macro function name
    .globl \name
    .hidden \name
    .type \name, @function
    .p2align 4
\name:
    .cfi_startproc
.endm

    .text

function stack_modes
    movq $0, -8(%rsp)
    stmxcsr -8(%rsp)
    fnstcw -4(%rsp)
    movq -8(%rsp), %rax
    ret
    .cfi_endproc
    .size stack_modes, . - stack_modes

// Only stack_resume jumps here, with the address at which to go on in r8.
function stack_resume_by_return
    .cfi_def_cfa_offset 0
    .cfi_register %rip, %r8
    pushq %r8
    .cfi_adjust_cfa_offset 8
    .cfi_offset %rip, -8
    suspend
    movq %rcx, (%rsp)
    movl %ecx, %eax
    shrq $32, %rcx
    resume
    ret
    set_modes
    .cfi_endproc
    .size stack_resume_by_return, . - stack_resume_by_return

function stack_switch
    suspend
    read_modes
    movl (%rsp), %eax
    movzwl 4(%rsp), %ecx
    resume
    popq %rcx
    .cfi_adjust_cfa_offset -8
    .cfi_register %rip, %rcx
    jmp *%rcx
    set_modes
    .cfi_endproc
    .size stack_switch, . - stack_switch

function stack_start
    suspend
    read_modes
    movq %rsi, %rsp
    .cfi_def_cfa %rsp, 0
    .cfi_undefined %rip // a backtrace ends here
    xorl %ebp, %ebp
    movq %rdx, %rdi
    callq *%rcx
    ud2
    .cfi_endproc
    .size stack_start, . - stack_start

#endif
    .section .note.GNU-stack, "", %progbits
