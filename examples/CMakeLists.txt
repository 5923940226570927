scythe_program(hello hello.c)
scythe_program(depgraph depgraph.c edge_list.c)
