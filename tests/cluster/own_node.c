#include "own_node.h"

#include "peer.h"
#include "shapes.h"
#include "stage.h"

SCY_SINGULAR_TYPE(point_type, point);
SCY_WIRE_TYPE(point_wire, point, point_type, SCY_WIRE(x, SCY_AS_SIGNED));

scy_status try_join(scy_process *self, scy_node_options options, scy_node **node) {
    const scy_wire_type *types[SHAPE_WIRE_TYPES + 1] = {&point_wire};
    for (int i = 0; i < SHAPE_WIRE_TYPES; i++) types[i + 1] = shape_wire_types[i];
    options.url = options.url ? options.url : stage_url;
    options.name = "test";
    options.types = types;
    options.type_count = SHAPE_WIRE_TYPES + 1;
    if (!options.patience) options.patience = PATIENCE;
    return scy_cluster_join(self, &options, node);
}

scy_node *join_node(scy_process *self) {
    scy_node *node;
    if (!CHECK_OK(try_join(self, (scy_node_options){0}, &node))) scy_exit(self, SCY_DISCONNECTED);
    return node;
}

scy_pid look_up(scy_process *self, scy_node *node, const char *name) {
    scy_pid stand_in;
    CHECK_OK(scy_cluster_lookup(self, node, name, &stand_in, SCY_FOREVER));
    return stand_in;
}

scy_status await_reason(scy_process *self) {
    scy_message notice = {0};
    CHECK_OK(scy_receive_tag(self, 99, &notice, SCY_FOREVER));
    return (scy_status)notice.integer;
}

void *new_point(scy_process *self) { return scy_new(self, &point_type, NULL); }
