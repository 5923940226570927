// The header's macros in C++, against the shared library.
#include <scythe.h>

struct peer {
    peer *partner;
    scy_bytes *name;
};
SCY_TYPE(peer_type, peer, SCY_MUTABLE(partner, peer_type), SCY_IMMUTABLE(name, scy_bytes_type));
SCY_ARRAY_TYPE(peers_type, peer_type);
SCY_SINGULAR_TYPE(number_type, int);

static peer *new_peer(scy_process *self) {
    SCY_FRAME(self);
    const peer initial = {nullptr, scy_new_bytes(self, 2, "me")};
    peer *made = static_cast<peer *>(scy_new(self, &peer_type, &initial));
    scy_set(self, made, partner, made);
    return scy_return(self, made);
}

static bool works(scy_process *self) {
    try {
        SCY_FRAME(self);
        scy_new(self, &number_type, nullptr);
        throw 1;
    } catch (int) {
    }
    peer *it = new_peer(self);
    scy_message message;
    if (scy_send(self, scy_self(self), 0, scy_new_array(self, &peers_type, 1, &it)) != SCY_OK ||
        scy_receive(self, &message, SCY_FOREVER) != SCY_OK)
        return false;
    SCY_READ_SECTION(self);
    return scy_frame_depth(self) == 1 && scy_peek(it, partner) == scy_get(self, it, partner) &&
           scy_compare_and_set(self, it, partner, it, nullptr);
}

int main() {
    scy_runtime *runtime;
    bool passed = false;
    if (scy_start(nullptr, &runtime) != SCY_OK) return 1;
    scy_run(
        runtime,
        [](scy_process *self, void *result) { *static_cast<bool *>(result) = works(self); },
        &passed);
    return scy_stop(runtime, nullptr) == 0 && passed ? 0 : 1;
}
