#include "actors/state/process.h"
#include "collectors/frames/construct.h"

#include <scythe.h>
#include <stdarg.h>
#include <stdio.h>

const scy_type scy_string_type = {.name = "scy_string", .shape = SCY_SHAPE_BYTES};

enum { FORMAT_ROOM = 256 }; // most lines of text, and little of a process's stack

static SLOW_PATH const kind *find_string_kind(mutator *self) {
    const kind *of = NULL;
    const scy_status status = find_kind(self, &scy_string_type, SCY_SHAPE_BYTES, &of);
    if (status != SCY_OK) mutator_fail(self, status, NULL);
    return of;
}

ALWAYS_INLINE scy_string *new_text(mutator *self, size_t length, bool cleared) {
    const kind *of = kind_map_find(&self->station->collector->types.map, &scy_string_type);
    return construct_of_kind(self, LIKELY(of) ? of : find_string_kind(self), length, cleared);
}

scy_string *scy_new_string(scy_process *self, const char *text, size_t length) {
    scy_string *made = new_text(&self->mutator, length, !text);
    if (text) memcpy(made->text, text, length);
    return made;
}

scy_status scy_try_new_string(scy_process *self, const char *text, size_t length,
                              scy_string **made) {
    void *result = NULL;
    const scy_status status = construct_sequence(&self->mutator, &scy_string_type, SCY_SHAPE_BYTES,
                                                 length, text, &result);
    *made = result;
    return status;
}

scy_string *scy_format(scy_process *self, const char *format, ...) {
    char room[FORMAT_ROOM];
    va_list arguments;
    va_start(arguments, format);
    const int length = vsnprintf(room, sizeof room, format, arguments);
    va_end(arguments);
    if (length < 0)
        mutator_fail(&self->mutator, SCY_INVALID_ARGUMENT, "scy_format could not format its text");
    if (length < FORMAT_ROOM) return scy_new_string(self, room, (size_t)length);
    scy_string *made = new_text(&self->mutator, (size_t)length, false);
    va_start(arguments, format);
    (void)vsnprintf(made->text, made->length + 1, format, arguments);
    va_end(arguments);
    return made;
}

scy_string *scy_concatenate(scy_process *self, const scy_string *first, const scy_string *second) {
    scy_string *made = new_text(&self->mutator, first->length + second->length, false);
    memcpy(made->text, first->text, first->length);
    memcpy(made->text + first->length, second->text, second->length);
    return made;
}

int scy_compare_strings(const scy_string *first, const scy_string *second) {
    const int order = memcmp(first->text, second->text,
                             first->length < second->length ? first->length : second->length);
    return order ? order : (first->length > second->length) - (first->length < second->length);
}
