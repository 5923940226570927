# For find_package(Scythe). The targets are Scythe::shared, Scythe::static and Scythe::deterministic,
# and Scythe::cluster_shared and Scythe::cluster_static if those were built.

include(${CMAKE_CURRENT_LIST_DIR}/Dependencies.cmake)
include(${CMAKE_CURRENT_LIST_DIR}/ScytheTargets.cmake)
