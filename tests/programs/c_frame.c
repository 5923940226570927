// C code for exceptions.cpp to throw through.
#include <scythe.h>

void call_in_c_frame(scy_process *self, scy_function *function) {
    SCY_FRAME(self);
    scy_new_bytes(self, 40, NULL);
    function(self, NULL);
}
