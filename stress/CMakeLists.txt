file(GLOB sources CONFIGURE_DEPENDS *.c)
scythe_program(scythe-stress ${sources})
