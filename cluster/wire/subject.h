// NATS subjects: those of names, and those at which a node takes answers.
#ifndef SCYTHE_CLUSTER_WIRE_SUBJECT_H
#define SCYTHE_CLUSTER_WIRE_SUBJECT_H

#include <scythe.h>

// Sends in one bundle, which is part of the wire format. More would save the server little, and a
// bundle that is dropped takes them all.
enum { MOST_BUNDLED = 128 };

// Tells a node's requests and stand-ins apart. Up to MOST_BUNDLED it stands for that many sends,
// which expect no answer.
typedef struct ticket {
    uint64_t value;
} ticket;

// Names one export, so that no other holder of its name is taken for it. Zero means a whole group.
typedef struct export_id {
    uint64_t value;
} export_id;

// Where a name's probes go. Returns NULL if the name is empty or too long. No name can hold a
// wildcard or a dot on the wire.
scy_string *subject_for_name(scy_process *self, const char *name);

// Where its messages go, given that subject.
scy_string *subject_for_messages(scy_process *self, const scy_string *name, export_id export);

// For one that a program gives. A queue group has the rules of a subject without wildcards.
bool subject_is_valid(const char *subject, bool allow_wildcards);

typedef struct return_address {
    char text[48];
} return_address;

return_address address_for(uint64_t node, ticket awaited);
return_address address_pattern(uint64_t node); // matches all of those
ticket ticket_in(const char *address);

#endif
