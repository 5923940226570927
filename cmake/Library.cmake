# libscythe, shared and static, from one set of objects.

find_package(Threads REQUIRED)
find_path(CK_INCLUDE_DIR ck_epoch.h)
find_library(CK_LIBRARY ck)
if(NOT CK_INCLUDE_DIR OR NOT CK_LIBRARY)
  message(FATAL_ERROR "Scythe needs Concurrency Kit. On Debian or Ubuntu: apt-get install libck-dev")
endif()

file(GLOB SCYTHE_SOURCES CONFIGURE_DEPENDS lockfree/*.c runtime/*.c collectors/*.c actors/*.[cS]
     collections/*.c)
add_library(scythe_objects OBJECT ${SCYTHE_SOURCES})
set_target_properties(scythe_objects PROPERTIES POSITION_INDEPENDENT_CODE ON
                                                C_VISIBILITY_PRESET hidden)
target_include_directories(scythe_objects PUBLIC ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/include)
target_include_directories(scythe_objects SYSTEM PRIVATE ${CK_INCLUDE_DIR})
target_compile_options(scythe_objects PRIVATE
                       "$<$<COMPILE_LANGUAGE:C>:${SCYTHE_WARNINGS};-fno-semantic-interposition>")
target_link_libraries(scythe_objects PUBLIC ${CK_LIBRARY} Threads::Threads)

# TSan can't follow libck's assembly, so its wrappers state their edges (lockfree/annotate.h).
# Optimising them keeps libck's small memcpy calls away from TSan's interceptor.
if(SCYTHE_SANITIZE STREQUAL "thread")
  set_source_files_properties(lockfree/epoch.c lockfree/pile.c lockfree/ring.c
                              PROPERTIES COMPILE_OPTIONS "-fno-sanitize=thread;-O2")
endif()

# The static library is one object with its internal names made local, so they can't clash with a
# program's own.
set(SCYTHE_MERGED ${PROJECT_BINARY_DIR}/scythe.o)
add_custom_command(
  OUTPUT ${SCYTHE_MERGED}
  COMMAND ${CMAKE_LINKER} -r -o ${SCYTHE_MERGED} $<TARGET_OBJECTS:scythe_objects>
  COMMAND ${CMAKE_OBJCOPY} --localize-hidden ${SCYTHE_MERGED}
  DEPENDS scythe_objects $<TARGET_OBJECTS:scythe_objects>
  COMMAND_EXPAND_LISTS VERBATIM)
add_library(scythe_static STATIC ${SCYTHE_MERGED})
add_library(scythe_shared SHARED $<TARGET_OBJECTS:scythe_objects>)
set_target_properties(scythe_shared PROPERTIES VERSION ${PROJECT_VERSION}
                                               SOVERSION ${PROJECT_VERSION_MAJOR})

foreach(linkage static shared)
  set_target_properties(scythe_${linkage} PROPERTIES OUTPUT_NAME scythe LINKER_LANGUAGE C)
  target_include_directories(scythe_${linkage} INTERFACE ${PROJECT_SOURCE_DIR}/include)
  target_link_libraries(scythe_${linkage} PRIVATE ${CK_LIBRARY} Threads::Threads)
  add_library(Scythe::${linkage} ALIAS scythe_${linkage})
endforeach()
