# What `cmake --install` and `cpack` give. All of it works wherever it is moved to.

include(CMakePackageConfigHelpers)

get_property(libraries GLOBAL PROPERTY SCYTHE_LIBRARIES)
install(TARGETS ${libraries} EXPORT ScytheTargets)
install(DIRECTORY include/ TYPE INCLUDE PATTERN cluster.h EXCLUDE)

set(config_folder ${CMAKE_INSTALL_LIBDIR}/cmake/Scythe)
write_basic_package_version_file(ScytheConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(EXPORT ScytheTargets NAMESPACE Scythe:: DESTINATION ${config_folder})
install(FILES cmake/ScytheConfig.cmake cmake/Dependencies.cmake ${PROJECT_BINARY_DIR}/ScytheConfigVersion.cmake
        DESTINATION ${config_folder})

function(scythe_pkg_config pc_name pc_description pc_requires pc_private)
  file(RELATIVE_PATH pc_libdir ${CMAKE_INSTALL_PREFIX} ${CMAKE_INSTALL_FULL_LIBDIR})
  file(RELATIVE_PATH pc_includedir ${CMAKE_INSTALL_PREFIX} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
  string(REGEX REPLACE "[^/]+" ".." pc_to_prefix ${pc_libdir}/pkgconfig)
  string(REPLACE ";" " " pc_flags "${SCYTHE_SANITIZER_FLAGS}")
  configure_file(cmake/scythe.pc.in ${pc_name}.pc @ONLY)
  install(FILES ${PROJECT_BINARY_DIR}/${pc_name}.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
endfunction()

scythe_pkg_config(scythe "${PROJECT_DESCRIPTION}" "" -lck)
if(TARGET scythe_cluster_shared)
  scythe_pkg_config(scythe-cluster "Scythe's processes across machines, on NATS" scythe -lnats)
  install(FILES include/scythe/cluster.h DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/scythe)
  set_target_properties(scythe_cluster_shared PROPERTIES INSTALL_RPATH $ORIGIN)
endif()

foreach(tool scythe-tune scythe-stress scythe-stress-deterministic scythe-bench)
  if(TARGET ${tool})
    install(TARGETS ${tool})
  endif()
endforeach()
install(FILES tools/scythe-gdb.py DESTINATION ${CMAKE_INSTALL_DATADIR}/scythe)
install(FILES README.md LICENSE DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/scythe)
install(DIRECTORY docs examples DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/scythe USE_SOURCE_PERMISSIONS
        PATTERN CMakeLists.txt EXCLUDE)

if(SCYTHE_IS_TOP_LEVEL)
  set(CPACK_GENERATOR DEB)
  set(CPACK_PACKAGE_NAME scythe)
  set(CPACK_PACKAGE_CONTACT "The Scythe project" CACHE STRING "The maintainer of the .deb")
  set(CPACK_PACKAGE_DESCRIPTION "The libraries, headers, tools and manual of the Scythe runtime for C.")
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_DEBIAN_PACKAGE_SECTION libdevel)
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
  set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON) # which also has ldconfig run
  set(CPACK_DEBIAN_PACKAGE_SUGGESTS "libck-dev, libnats-dev") # for static links
  include(CPack)
endif()
