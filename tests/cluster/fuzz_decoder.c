// A libFuzzer target: whatever the decoder accepts must survive a round trip, and nothing may be
// left.
#include "cluster/wire/codec.h"
#include "cluster/wire/packet.h"
#include "shapes.h"

#include <stdio.h>
#include <stdlib.h>

static scy_runtime *runtime;
static schema *types;

// With SEEDS set to a folder, this writes some valid messages there for the fuzzer to start from.
static void prepare(scy_process *self, void *unused) {
    if (schema_create(self, shape_wire_types, SHAPE_WIRE_TYPES, &types, &(problem){""}) != SCY_OK)
        abort();
    codec *with = codec_new(self, types);
    const char *folder = getenv("SEEDS");
    for (unsigned seed = 1; folder && seed <= 40; seed++) {
        buffer_reset(&with->output);
        packet_write(&with->output, &(packet){.kind = PACKET_SEND});
        FILE *file = fopen(scy_format(self, "%s/seed-%u", folder, seed)->text, "w");
        if (!file || encode_graph(self, with, new_random_graph(self, seed, seed),
                                  SCY_MAX_WIRE_BYTES) != SCY_OK)
            abort();
        fwrite(with->output.data, 1, with->output.size, file);
        fclose(file);
    }
}

static void try_input(scy_process *self, void *in) {
    codec *with = codec_new(self, types);
    void *first, *second;
    if (packet_read(in, &(packet){0}, &with->why) != SCY_OK ||
        decode_graph(self, with, in, &first) != SCY_OK || !first)
        return;
    if (encode_graph(self, with, first, SCY_MAX_WIRE_BYTES) != SCY_OK) abort();
    reader again = reader_of(with->output.data, with->output.size);
    if (decode_graph(self, with, &again, &second) != SCY_OK || !are_twins(first, second)) abort();
}

int LLVMFuzzerInitialize(int *count, char ***arguments) {
    scy_options options = scy_default_options();
    options.workers = 1;
    if (scy_start(&options, &runtime) != SCY_OK || scy_run(runtime, prepare, NULL) != SCY_OK)
        abort();
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    reader in = reader_of(data, size);
    if (scy_run(runtime, try_input, &in) != SCY_OK || scy_get_statistics(runtime).live) abort();
    return 0;
}
