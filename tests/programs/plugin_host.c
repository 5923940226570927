// A C program that loads a C++ one, whose path is its argument, and runs its `main`.
#include <dlfcn.h>
#include <scythe.h>
#include <stdio.h>

int main(int argc, char **argv) {
    if (argc != 2 || scy_version() != SCY_VERSION) return 2;
    void *plugin = dlopen(argv[1], RTLD_NOW | RTLD_LOCAL);
    int (*run)(void) = plugin ? (int (*)(void))dlsym(plugin, "main") : NULL;
    if (run) return run();
    (void)fprintf(stderr, "%s\n", dlerror());
    return 2;
}
