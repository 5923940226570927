file(GLOB sources CONFIGURE_DEPENDS *.c)
scythe_program(scythe-stress ${sources})

# What --deterministic runs.
if(TARGET Scythe::deterministic)
  add_executable(scythe-stress-deterministic ${sources})
  target_compile_options(scythe-stress-deterministic PRIVATE ${SCYTHE_WARNINGS})
  target_compile_definitions(scythe-stress-deterministic PRIVATE STRESS_SIMULATED)
  target_link_libraries(scythe-stress-deterministic PRIVATE Scythe::deterministic)
  add_dependencies(scythe-stress scythe-stress-deterministic)
endif()
