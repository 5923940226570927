// Loads and stores of reference fields, and read sections.
//
// A load from a shared holder races with the store that drops the field's old target. So the store
// defers that decrement for a grace period, and the load takes its count inside a read section.
#ifndef SCYTHE_COLLECTORS_REFERENCES_FIELDS_H
#define SCYTHE_COLLECTORS_REFERENCES_FIELDS_H

#include "collectors/state/mutator.h"
#include "runtime/objects/stale_pointers.h"

void section_begin(mutator *self);
void section_end(mutator *self);

// Fails the mutator if the object is frozen or lent.
void check_writable(mutator *self, const object *holder);

// Values are payloads, or NULL.
void *field_get(mutator *self, const object *holder, size_t offset);
void field_set(mutator *self, object *holder, size_t offset, const void *value);
bool field_compare_and_set(mutator *self, object *holder, size_t offset, const void *expected,
                           const void *value);

void *item_get(mutator *self, const object *array, size_t index);
void item_set(mutator *self, object *array, size_t index, const void *value);
bool item_compare_and_set(mutator *self, object *array, size_t index, const void *expected,
                          const void *value);

#endif
