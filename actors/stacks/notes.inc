// For every assembly file, even one that is empty on this architecture. The linker keeps a
// protection only if every object says that it supports it, in a note.

// Bit 0 of either property is for landing pads: IBT on x86-64, and BTI on AArch64. The bit for
// shadow stacks stays clear, since the switch returns on a stack other than the one that called it.
#ifdef __x86_64__
#define FEATURES_PROPERTY 0xC0000002
#else
#define FEATURES_PROPERTY 0xC0000000
#endif

    .pushsection .note.gnu.property, "a"
    .p2align 3
    .long 4, 16, 5 // the sizes of the name and the property, and NT_GNU_PROPERTY_TYPE_0
    .asciz "GNU"
    .long FEATURES_PROPERTY, 4, 1, 0 // its size, its value and padding
    .popsection

    .pushsection .note.GNU-stack, "", %progbits
    .popsection
