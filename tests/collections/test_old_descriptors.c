// Lists and maps whose descriptors are as release 1.0 compiled them into programs. The macros and
// structs here are that release's, and must not follow the header.
#include "runtime/objects/object.h"
#include "support.h"

typedef struct old_list {
    scy_array *spine;
    size_t length;
    bool busy;
} old_list;

typedef struct old_entry {
    struct old_entry *next;
    scy_string *key;
    void *value;
    uint64_t hash;
} old_entry;

typedef struct old_table {
    scy_array *buckets, *previous;
    size_t cursor, filled;
} old_table;

typedef struct old_map {
    old_table *table;
    int64_t count;
    uint64_t seed[2];
} old_map;

#define OLD_LIST_TYPE(name, target)               \
    SCY_ARRAY_TYPE(name##_segment, target);       \
    SCY_ARRAY_TYPE(name##_spine, name##_segment); \
    SCY_STRUCT_TYPE_(name, #name, old_list, SCY_IMMUTABLE(spine, name##_spine))

#define OLD_MAP_TYPE(name, target)                                                               \
    SCY_STRUCT_TYPE_(name##_entry, #name "_entry", old_entry, SCY_IMMUTABLE(next, name##_entry), \
                     SCY_IMMUTABLE(key, scy_string_type), SCY_IMMUTABLE(value, target));         \
    SCY_ARRAY_TYPE(name##_buckets, name##_entry);                                                \
    SCY_STRUCT_TYPE_(name##_table, #name "_table", old_table,                                    \
                     SCY_IMMUTABLE(buckets, name##_buckets),                                     \
                     SCY_MUTABLE(previous, name##_buckets));                                     \
    SCY_STRUCT_TYPE_(name, #name, old_map, SCY_MUTABLE(table, name##_table))

typedef struct folder {
    scy_map *by_name;
    scy_list *in_order;
} folder;
SCY_DECLARE_TYPE(folder_type);
OLD_MAP_TYPE(folder_map_type, folder_type);
OLD_LIST_TYPE(folder_list_type, folder_type);
SCY_TYPE(folder_type, folder, SCY_IMMUTABLE(by_name, folder_map_type),
         SCY_IMMUTABLE(in_order, folder_list_type));

OLD_MAP_TYPE(node_map_type, node_type);
OLD_LIST_TYPE(node_list_type, node_type);

SCY_MAP_TYPE(tally_type, number_type);
SCY_LIST_TYPE(numbers_type, number_type);

// The folder's type is met first, so those of its collections are met only as its targets.
PROCESS_TEST(cycles_through_them_are_collected) {
    CHECK_OK(scy_check_type(self, &folder_type, NULL));
    for (int form = 0; form < 8; form++) {
        {
            SCY_FRAME(self);
            folder *it = scy_new(self, &folder_type,
                                 &(folder){scy_new_map(self, &folder_map_type),
                                           scy_new_list(self, &folder_list_type)});
            if (form & 1) share(self, it);
            for (int i = 0; i < (form & 2 ? 500 : 1); i++) {
                if (form & 4)
                    scy_map_set(self, it->by_name, (int[5]){i}, sizeof(int[5]), it);
                else
                    scy_list_push(self, it->in_order, it);
            }
        }
        scy_collect(self);
        CHECK_EQ(stats(self).live, 0);
    }
}

// Returns how many objects it is made of, down to its nodes.
static size_t check_acyclic(const object *part) {
    if (part->kind->type == &node_type) return 0;
    CHECK(part->kind->group == GROUP_NONE && !is_tracked(part));
    size_t count = 1;
    FOR_EACH_TARGET (member, part) count += check_acyclic(member);
    return count;
}

PROCESS_TEST(acyclic_ones_are_only_counted) {
    scy_map *map = scy_new_map(self, &node_map_type);
    scy_list *list = scy_new_list(self, &node_list_type);
    share(self, map);
    share(self, list);
    for (int i = 0; i < 500; i++) {
        scy_map_set(self, map, &i, sizeof i, new_node(self, NULL));
        scy_list_push(self, list, new_node(self, NULL));
    }
    CHECK(check_acyclic(object_of(map)) > 2 && check_acyclic(object_of(list)) > 2);
}

PROCESS_TEST(the_names_that_the_macros_defined_are_still_types) {
    const scy_type *const types[] = {&tally_type_entry, &tally_type_buckets, &tally_type_table,
                                     &numbers_type_segment, &numbers_type_spine};
    for (int i = 0; i < 5; i++) CHECK_OK(scy_check_type(self, types[i], NULL));
    CHECK_EQ(scy_new_array(self, &numbers_type_segment, 3, NULL)->length, 3);
}

SCY_ARRAY_TYPE(rows_type, nodes_type);
SCY_TYPE(grid_type, old_list, SCY_IMMUTABLE(spine, rows_type));

FAILURE_TEST(a_struct_that_only_looks_like_a_list_is_none, SCY_INVALID_TYPE, "SCY_LIST_TYPE") {
    scy_new_list(self, &grid_type);
}

RUN_TESTS(TEST(cycles_through_them_are_collected), TEST(acyclic_ones_are_only_counted),
          TEST(the_names_that_the_macros_defined_are_still_types),
          TEST(a_struct_that_only_looks_like_a_list_is_none))
