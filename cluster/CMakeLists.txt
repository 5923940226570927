# libscythe-cluster, shared and static. It is built where the NATS C client is installed.

find_path(NATS_INCLUDE_DIR nats/nats.h)
if(NOT NATS_INCLUDE_DIR OR NOT TARGET Scythe::nats)
  message(STATUS "libscythe-cluster needs the NATS C client (libnats-dev), and will not be built")
  return()
endif()

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)
scythe_objects(scythe_cluster_objects ${sources})
target_include_directories(scythe_cluster_objects SYSTEM PUBLIC ${NATS_INCLUDE_DIR})

scythe_static_library(scythe_cluster_static scythe_cluster_objects)
add_library(scythe_cluster_shared SHARED $<TARGET_OBJECTS:scythe_cluster_objects>)
foreach(variant static shared)
  scythe_offer(cluster_${variant} scythe-cluster Scythe::nats)
  target_link_libraries(scythe_cluster_${variant} PUBLIC scythe_${variant})
endforeach()
