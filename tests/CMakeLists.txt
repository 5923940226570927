find_path(CMOCKA_INCLUDE_DIR cmocka.h)
find_library(CMOCKA_LIBRARY cmocka)
if(NOT CMOCKA_INCLUDE_DIR OR NOT CMOCKA_LIBRARY)
  message(STATUS "The tests need cmocka (libcmocka-dev), and will not be built")
  return()
endif()

set(test_seconds 240)
if(CMAKE_CROSSCOMPILING)
  set(test_seconds 1200) # an emulator is several times slower
endif()

function(scythe_test name)
  add_test(NAME ${name} COMMAND ${ARGN})
  set_tests_properties(${name} PROPERTIES TIMEOUT ${test_seconds} ENVIRONMENT
                       "TSAN_OPTIONS=halt_on_error=1:allocator_may_return_null=1;ASAN_OPTIONS=allocator_may_return_null=1")
endfunction()

set(support support/support.c support/bare.c)

# Tests link the library's objects, so that they can reach its insides.
add_library(test_support OBJECT ${support})
target_include_directories(test_support PUBLIC support ${CMOCKA_INCLUDE_DIR})
target_link_libraries(test_support PUBLIC scythe_objects ${CMOCKA_LIBRARY} m)

file(GLOB sources CONFIGURE_DEPENDS */test_*.c)
list(FILTER sources EXCLUDE REGEX "/(simulated|cluster)/test_[^/]*$")
foreach(source ${sources})
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE test_support scythe_objects)
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
  scythe_test(${name} ${name})
endforeach()

if(TARGET scythe_simulated_objects)
  file(GLOB sources CONFIGURE_DEPENDS simulated/test_*.c)
  foreach(source ${sources})
    get_filename_component(name ${source} NAME_WE)
    add_executable(${name} ${source} ${support})
    target_include_directories(${name} PRIVATE support ${CMOCKA_INCLUDE_DIR})
    target_link_libraries(${name} PRIVATE scythe_simulated_objects ${CMOCKA_LIBRARY})
    set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
    scythe_test(${name} ${name})
  endforeach()
  scythe_test(seeds bash ${CMAKE_CURRENT_SOURCE_DIR}/simulated/seeds.sh ${PROJECT_BINARY_DIR})
endif()

include(CheckLanguage)
check_language(CXX)
if(CMAKE_CXX_COMPILER)
  enable_language(CXX)
  function(scythe_cpp_test name source library)
    add_executable(${name} ${source})
    target_compile_options(${name} PRIVATE -Wall -Wextra -Werror)
    target_link_libraries(${name} PRIVATE ${library} ${ARGN})
    set_target_properties(${name} PROPERTIES CXX_STANDARD 17 RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
    scythe_test(${name} ${name})
  endfunction()

  scythe_cpp_test(from_cpp programs/from_cpp.cpp Scythe::shared)
  set_target_properties(from_cpp PROPERTIES CXX_STANDARD 11)

  # The library finds the C++ runtime by weak references, which each way of linking resolves differently.
  add_library(c_frame OBJECT programs/c_frame.c)
  target_include_directories(c_frame PRIVATE ${PROJECT_SOURCE_DIR}/include)
  target_compile_options(c_frame PRIVATE -fexceptions -fPIC)
  scythe_cpp_test(test_exceptions programs/exceptions.cpp Scythe::shared c_frame)
  if(NOT SCYTHE_SANITIZE)
    scythe_cpp_test(test_exceptions_static programs/exceptions.cpp Scythe::static c_frame -static-libstdc++)
    scythe_cpp_test(test_exceptions_mixed programs/exceptions.cpp Scythe::shared c_frame -static-libstdc++)
    scythe_cpp_test(test_exceptions_simulated programs/exceptions.cpp Scythe::deterministic c_frame)
    target_compile_definitions(test_exceptions_simulated PRIVATE SIMULATED)

    add_library(exceptions_plugin MODULE programs/exceptions.cpp)
    target_link_libraries(exceptions_plugin PRIVATE Scythe::shared c_frame)
    set_target_properties(exceptions_plugin PROPERTIES CXX_STANDARD 17
                                                       LIBRARY_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
    add_executable(plugin_host programs/plugin_host.c)
    target_link_libraries(plugin_host PRIVATE Scythe::shared ${CMAKE_DL_LIBS} -Wl,--no-as-needed -lstdc++)
    set_target_properties(plugin_host PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
    scythe_test(test_exceptions_plugin plugin_host $<TARGET_FILE:exceptions_plugin>)
  endif()
endif()

add_executable(subject programs/subject.c)
target_link_libraries(subject PRIVATE Scythe::shared)
set_target_properties(subject PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})

set(scripts programs lisp kvserver tools)
if(NOT SCYTHE_SANITIZE AND NOT CMAKE_C_FLAGS_RELEASE MATCHES coverage) # these link and dump as users do
  list(APPEND scripts gdb docs errno)
  scythe_test(test_marking bash ${CMAKE_CURRENT_SOURCE_DIR}/programs/marking.sh ${PROJECT_BINARY_DIR}
              ${CMAKE_C_COMPILER})
endif()
foreach(script ${scripts})
  scythe_test(${script} bash ${CMAKE_CURRENT_SOURCE_DIR}/programs/${script}.sh ${PROJECT_BINARY_DIR})
endforeach()
scythe_test(stress scythe-stress --seed 1 --seconds 3)

if(TARGET scythe_cluster_objects)
  add_subdirectory(cluster)
endif()
