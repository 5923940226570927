# The libraries that a static link needs. An installed Scythe finds them the same way.

find_package(Threads REQUIRED)

function(scythe_import name variable)
  find_library(${variable} ${name})
  if(${variable} AND NOT TARGET Scythe::${name})
    add_library(Scythe::${name} UNKNOWN IMPORTED)
    set_target_properties(Scythe::${name} PROPERTIES IMPORTED_LOCATION ${${variable}})
  endif()
endfunction()

scythe_import(ck CK_LIBRARY)
scythe_import(nats NATS_LIBRARY)
