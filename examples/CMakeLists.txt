scythe_program(hello hello.c)
