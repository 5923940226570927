# libscythe, shared and static, from one set of objects.

include(cmake/Dependencies.cmake)
find_path(CK_INCLUDE_DIR ck_epoch.h)
if(NOT CK_INCLUDE_DIR OR NOT TARGET Scythe::ck)
  message(FATAL_ERROR "Scythe needs Concurrency Kit. On Debian or Ubuntu: apt-get install libck-dev")
endif()

function(scythe_objects name)
  add_library(${name} OBJECT ${ARGN})
  set_target_properties(${name} PROPERTIES POSITION_INDEPENDENT_CODE ON C_VISIBILITY_PRESET hidden)
  target_include_directories(${name} PUBLIC ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/include)
  target_include_directories(${name} SYSTEM PRIVATE ${CK_INCLUDE_DIR})
  target_compile_options(${name} PRIVATE
                         "$<$<COMPILE_LANGUAGE:C>:${SCYTHE_WARNINGS};${SCYTHE_LANDING_PADS};-fno-semantic-interposition>")
  target_link_libraries(${name} PUBLIC Scythe::ck Threads::Threads)
endfunction()

file(GLOB_RECURSE SCYTHE_SOURCES CONFIGURE_DEPENDS lockfree/*.c runtime/*.c collectors/*.c
     actors/*.[cS] collections/*.c inspection/*.c)
scythe_objects(scythe_objects ${SCYTHE_SOURCES})

# TSan can't follow libck's assembly, so its wrappers state their edges (lockfree/annotate.h).
# Optimising them keeps libck's small memcpy calls away from TSan's interceptor.
if(SCYTHE_SANITIZE STREQUAL "thread")
  set_source_files_properties(lockfree/epoch.c lockfree/lifo.c lockfree/ring.c
                              PROPERTIES COMPILE_OPTIONS "-fno-sanitize=thread;-O2")
endif()

# A static library is one object with its internal names made local, so they can't clash with a
# program's own.
function(scythe_static_library name objects)
  set(merged ${PROJECT_BINARY_DIR}/${name}.o)
  add_custom_command(
    OUTPUT ${merged}
    COMMAND ${CMAKE_LINKER} -r -o ${merged} $<TARGET_OBJECTS:${objects}>
    COMMAND ${CMAKE_OBJCOPY} --localize-hidden ${merged}
    DEPENDS ${objects} $<TARGET_OBJECTS:${objects}>
    COMMAND_EXPAND_LISTS VERBATIM)
  add_library(${name} STATIC ${merged})
endfunction()

# Makes scythe_VARIANT known as Scythe::VARIANT, here and once it is installed.
function(scythe_offer variant file_name)
  set(target scythe_${variant})
  set_target_properties(${target} PROPERTIES OUTPUT_NAME ${file_name} EXPORT_NAME ${variant} LINKER_LANGUAGE C
                                             VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
  target_include_directories(${target} INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                                 $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
  target_compile_options(${target} INTERFACE ${SCYTHE_SANITIZER_FLAGS})
  target_link_options(${target} INTERFACE ${SCYTHE_SANITIZER_FLAGS})
  target_link_libraries(${target} PRIVATE ${ARGN} Threads::Threads)
  add_library(Scythe::${variant} ALIAS ${target})
  set_property(GLOBAL APPEND PROPERTY SCYTHE_LIBRARIES ${target})
endfunction()

scythe_static_library(scythe_static scythe_objects)
scythe_offer(static scythe Scythe::ck)

add_library(scythe_shared SHARED $<TARGET_OBJECTS:scythe_objects>)
scythe_offer(shared scythe Scythe::ck)

# The same sources again, checked, with the simulator in place of threads and time. It has one real
# thread and switches stacks behind the sanitizers' backs, so their builds go without it.
if(NOT SCYTHE_SANITIZE)
  file(GLOB simulator_sources CONFIGURE_DEPENDS simulator/*.c)
  list(FILTER SCYTHE_SOURCES EXCLUDE REGEX "/(backoff|parker|os/threads|os/cpus|os/control_groups)\\.c$")
  scythe_objects(scythe_simulated_objects ${SCYTHE_SOURCES} ${simulator_sources})
  target_compile_definitions(scythe_simulated_objects PUBLIC SCYTHE_CHECKED)
  target_compile_options(scythe_simulated_objects PRIVATE
                         "$<$<COMPILE_LANGUAGE:C>:-include${PROJECT_SOURCE_DIR}/simulator/intercept.h>")
  scythe_static_library(scythe_deterministic scythe_simulated_objects)
  scythe_offer(deterministic scythe-deterministic Scythe::ck)
  if(NOT SCYTHE_IS_TOP_LEVEL AND NOT SCYTHE_INSTALL)
    set_target_properties(scythe_simulated_objects scythe_deterministic PROPERTIES EXCLUDE_FROM_ALL ON)
  endif()
endif()
