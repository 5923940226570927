// The runtimes that exist. A debugger finds them here, and so does a program's exit, which writes
// the output files of any that were never stopped.
#ifndef SCYTHE_ACTORS_SETUP_RUNTIME_LIST_H
#define SCYTHE_ACTORS_SETUP_RUNTIME_LIST_H

#include <scythe/base.h>

void runtime_list_add(scy_runtime *runtime);
void runtime_list_remove(scy_runtime *runtime);

#endif
