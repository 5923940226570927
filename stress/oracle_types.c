#include "oracle_types.h"

const scy_type *pick_type(const type_graph *graph, dice *chance) {
    if (graph->has_collections && roll(chance, 6) == 0)
        return roll(chance, 3) ? &scy_map_type : &scy_list_type;
    return &graph->types[roll(chance, graph->count)];
}

static scy_field new_field(size_t index, const scy_type *target, bool is_mutable) {
    return (scy_field){.name = "field",
                       .offset = index * sizeof(void *),
                       .target = target,
                       .is_mutable = is_mutable};
}

static scy_type thing_type(const scy_field *fields, size_t field_count, bool has_finalizer) {
    return (scy_type){.name = "thing",
                      .shape = SCY_SHAPE_STRUCT,
                      .size = sizeof(thing),
                      .fields = fields,
                      .field_count = field_count,
                      .finalize = has_finalizer ? shadow_finalize : NULL};
}

static void invent_type(type_graph *graph, size_t index, dice *chance, uint32_t any_odds) {
    scy_field *fields = graph->fields[index];
    for (size_t i = 0; i < FIELDS; i++) {
        const scy_type *target = roll(chance, any_odds) ? pick_type(graph, chance) : &scy_any_type;
        fields[i] = new_field(i, target, roll(chance, 4));
    }
    const size_t field_count = index ? roll(chance, FIELDS + 1) : FIELDS;
    const scy_type array = {
        .name = "items", .shape = SCY_SHAPE_ARRAY, .fields = fields, .field_count = 1};
    graph->types[index] =
        roll(chance, 5) ? thing_type(fields, field_count, roll(chance, 3)) : array;
}

static void invent_tier(type_graph *graph, size_t tier, dice *chance) {
    scy_field *fields = graph->tier_fields[tier];
    for (size_t i = 0; i < FIELDS; i++) {
        const scy_type *exact = &graph->tiers[i == BELOW ? tier + 1 : tier];
        fields[i] = new_field(i, graph->is_open ? &scy_any_type : exact, i != BELOW);
    }
    graph->tiers[tier] = thing_type(fields, FIELDS, roll(chance, 3));
}

void invent_types(type_graph *graph, dice *chance) {
    graph->count = 1 + roll(chance, roll(chance, 2) ? 2 : MOST_TYPES);
    graph->has_collections = roll(chance, 2);
    graph->is_open = roll(chance, 2);
    const uint32_t any_odds = roll(chance, 2) ? 6 : 1000;
    for (size_t i = 0; i < graph->count; i++) invent_type(graph, i, chance, any_odds);
    for (size_t tier = 0; tier < TIERS; tier++) invent_tier(graph, tier, chance);
    graph->tiers[TIERS] = thing_type(NULL, 0, true);
}
