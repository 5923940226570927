file(GLOB sources CONFIGURE_DEPENDS tune/*.c)
add_executable(scythe-tune ${sources})
target_compile_options(scythe-tune PRIVATE ${SCYTHE_WARNINGS})
