scythe_program(scythe-bench main.c messaging.c trees.c cycles.c latency.c)
