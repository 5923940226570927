scythe_program(scythe-bench main.c messaging.c trees.c cycles.c latency.c)
file(GLOB shapes CONFIGURE_DEPENDS everyday/*.c)
scythe_program(scythe-shapes ${shapes})

if(TARGET Scythe::cluster_static)
  scythe_program(scythe-cluster-bench cluster.c)
  target_link_libraries(scythe-cluster-bench PRIVATE Scythe::cluster_static Scythe::nats)
endif()
