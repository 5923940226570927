#include <scythe.h>
#include <stdio.h>

typedef struct peer {
    struct peer *partner;
    const char *name;
} peer;
SCY_TYPE(peer_type, peer, SCY_MUTABLE(partner, peer_type));

static void greet(scy_process *self, void *shared) {
    peer *me = shared; // the same object, not a copy
    printf("Hello, %s! I am %s.\n", scy_get(self, me, partner)->name, me->name);
}

static void introduce(scy_process *self, void *unused) {
    (void)unused;
    peer *ada = scy_new(self, &peer_type, &(peer){.name = "Ada"});
    peer *bob = scy_new(self, &peer_type, &(peer){.partner = ada, .name = "Bob"});
    scy_set(self, ada, partner, bob); // a cycle, which nobody has to break
    scy_pid child;
    if (scy_spawn(self, greet, ada, &child) == SCY_OK) scy_join(self, child, SCY_FOREVER);
}

int main(void) {
    scy_runtime *runtime;
    if (scy_start(NULL, &runtime) != SCY_OK) return 1;
    scy_run(runtime, introduce, NULL);
    printf("%d objects left\n", (int)scy_stop(runtime, NULL));
}
