set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})

add_library(shapes OBJECT shapes.c)
target_include_directories(shapes PUBLIC .. ${PROJECT_SOURCE_DIR}/include)

function(cluster_test name)
  add_executable(${name} ${name}.c ${ARGN})
  target_link_libraries(${name} PRIVATE shapes test_support scythe_objects scythe_cluster_objects Scythe::nats)
  scythe_test(${name} ${name})
  set_tests_properties(${name} PROPERTIES LABELS cluster)
endfunction()

cluster_test(test_wire)

if(CMAKE_C_COMPILER_ID STREQUAL "Clang" AND SCYTHE_SANITIZE STREQUAL "address")
  set(codec_sources bytes.c codec.c decode.c encode.c packet.c problem.c schema.c)
  list(TRANSFORM codec_sources PREPEND ${PROJECT_SOURCE_DIR}/cluster/wire/)
  add_executable(fuzz_decoder fuzz_decoder.c ${codec_sources})
  target_include_directories(fuzz_decoder PRIVATE ${PROJECT_SOURCE_DIR})
  target_compile_options(fuzz_decoder PRIVATE -fsanitize=fuzzer)
  target_link_options(fuzz_decoder PRIVATE -fsanitize=fuzzer)
  target_link_libraries(fuzz_decoder PRIVATE shapes Scythe::static)
  scythe_test(fuzz bash ${CMAKE_CURRENT_SOURCE_DIR}/fuzz.sh ${PROJECT_BINARY_DIR} -seed=1 -runs=20000)
  set_tests_properties(fuzz PROPERTIES LABELS cluster)
endif()

find_program(NATS_SERVER nats-server PATHS /usr/sbin)
if(NOT NATS_SERVER)
  message(STATUS "The tests of whole nodes need nats-server, and will not be built")
  return()
endif()

add_executable(peer peer.c)
target_link_libraries(peer PRIVATE shapes Scythe::cluster_shared)

foreach(name test_joining test_nodes)
  cluster_test(${name} own_node.c stage.c)
  add_dependencies(${name} peer)
  target_compile_definitions(${name} PRIVATE NATS_SERVER="${NATS_SERVER}" PEER="$<TARGET_FILE:peer>")
endforeach()

scythe_test(primes bash ${CMAKE_CURRENT_SOURCE_DIR}/programs.sh ${PROJECT_BINARY_DIR})
set_tests_properties(primes PROPERTIES LABELS cluster)
