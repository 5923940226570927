scythe_program(scythe-bench main.c messaging.c trees.c cycles.c latency.c)

if(TARGET Scythe::cluster_static)
  scythe_program(scythe-cluster-bench cluster.c)
  target_link_libraries(scythe-cluster-bench PRIVATE Scythe::cluster_static Scythe::nats)
endif()
