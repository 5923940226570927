// Searches breadth first from each root. Referrer tables would lead back only to the edge of the
// object's own group, and name no frame. What one search has seen in vain, the next skips.
#include "actors/waiting/wait.h"
#include "collectors/verifier/tally.h"
#include "inspection/roots.h"
#include "runtime/base/escape.h"
#include "runtime/objects/stale_pointers.h"

#include <inttypes.h>
#include <scythe/inspection.h>

enum { MOST_PATHS = 8, END_STEPS = 6, FRAME_NAME_LIMIT = 96 };

// From an object, by one of its slots.
typedef struct step {
    const kind *kind;
    size_t slot;
} step;

// It is printed later, when its objects may have gone.
typedef struct path {
    root_sort sort;
    uint32_t number;
    scy_pid process;
    const char *process_name;
    char frame_name[FRAME_NAME_LIMIT];
    size_t length;
    step first[END_STEPS], last[END_STEPS]; // the second runs backward
} path;

typedef struct inquiry {
    const scy_process *asker;
    const object *sought;
    tally seen; // `count` is one more than the holder's place in the keys, and `extra` its slot
    size_t searched;
    bool incomplete;
    size_t count;
    path paths[MOST_PATHS];
} inquiry;

static bool search(inquiry *it, const object *start) {
    if (start == it->sought) return true;
    tally_at(&it->seen, start);
    while (it->searched < it->seen.keys.count) {
        const slots all = slots_of(it->seen.keys.items[it->searched++]);
        for (size_t i = 0; i < all.count; i++) {
            const object *member = slot_target(slot_at(all, i));
            if (!member) continue;
            const size_t known = it->seen.keys.count;
            tally_row *row = tally_at(&it->seen, member);
            if (it->seen.keys.count == known) continue;
            row->count = it->searched;
            row->extra = i;
            if (member == it->sought) return true;
        }
    }
    return false;
}

static void trace_back(inquiry *it, path *found) {
    for (tally_row row = *tally_at(&it->seen, it->sought); row.count; found->length++) {
        const object *holder = it->seen.keys.items[row.count - 1];
        for (size_t i = END_STEPS - 1; i > 0; i--) found->first[i] = found->first[i - 1];
        found->first[0] = (step){holder->kind, row.extra};
        if (found->length < END_STEPS) found->last[found->length] = found->first[0];
        row = *tally_at(&it->seen, holder);
    }
}

static void forget(inquiry *it) {
    it->incomplete |= it->seen.incomplete;
    tally_destroy(&it->seen);
    it->seen = (tally){0};
    it->searched = 0;
}

// One path from each frame, and one for each other sort of root, is enough.
static bool is_wanted(const inquiry *it, const root *from) {
    const path *latest = it->count ? &it->paths[it->count - 1] : NULL;
    if (it->count == MOST_PATHS ||
        (latest && latest->sort == from->sort &&
         latest->process.value == (from->process ? from->process->id.value : 0) &&
         (latest->number == from->number || from->sort == ROOT_MESSAGE)))
        return false;
    return !from->process || from->process != it->asker || from->object != it->sought ||
           from->sort > ROOT_VARIABLE || from->number != mutator_depth(&it->asker->mutator);
}

static void search_from(const root *from, void *context) {
    inquiry *it = context;
    if (!is_wanted(it, from) || !search(it, from->object)) return;
    path *found = &it->paths[it->count++];
    *found = (path){.sort = from->sort, .number = from->number};
    if (from->process) {
        found->process = from->process->id;
        found->process_name = process_name(from->process->record);
        if (from->sort <= ROOT_VARIABLE)
            (void)snprintf(found->frame_name, sizeof found->frame_name, "%s",
                           from->process->mutator.frames[from->number].name);
    }
    trace_back(it, found);
    forget(it);
}

static void print_step(FILE *out, step from) {
    print_escaped(out, from.kind->type->name, FOR_PEOPLE);
    if (from.kind->shape == SCY_SHAPE_ARRAY) {
        fprintf(out, "[%zu]", from.slot);
    } else {
        fputc('.', out);
        print_escaped(out, from.kind->fields[from.slot].declared->name, FOR_PEOPLE);
    }
    fputs(" -> ", out);
}

static void print_root(FILE *out, const path *it) {
    if (!it->process.value) {
        fputs(it->sort == ROOT_HANDLE ? "a handle" : "a timer's message", out);
        return;
    }
    fprintf(out, "process %" PRIu64 " (", it->process.value);
    print_escaped(out, it->process_name, FOR_PEOPLE);
    if (it->sort == ROOT_STATE) {
        fputs("), in its state", out);
    } else if (it->sort == ROOT_MESSAGE) {
        fprintf(out, "), in an unread message with tag %" PRIu32, it->number);
    } else {
        fputs(it->sort == ROOT_VARIABLE ? "), by a root of frame " : "), in frame ", out);
        print_escaped(out, it->frame_name, FOR_PEOPLE);
        fprintf(out, " at depth %" PRIu32, it->number);
    }
}

static void print_path(FILE *out, const path *it, const char *type) {
    const size_t head = it->length < END_STEPS ? it->length : END_STEPS, rest = it->length - head;
    fputs("  ", out);
    print_root(out, it);
    fputs("\n    ", out);
    for (size_t i = 0; i < head; i++) print_step(out, it->first[i]);
    if (rest > END_STEPS) fprintf(out, "(%zu more) -> ", rest - END_STEPS);
    for (size_t i = rest < END_STEPS ? rest : END_STEPS; i-- > 0;) print_step(out, it->last[i]);
    print_escaped(out, type, FOR_PEOPLE);
    fputc('\n', out);
}

static SLOW_PATH scy_status print(const inquiry *it, const char *type, size_t silent, FILE *out) {
    print_escaped(out, type, FOR_PEOPLE);
    fprintf(out, " %p is kept alive by%s\n", payload_of(it->sought),
            it->count ? ":" : " nothing but the caller's current frame");
    for (size_t i = 0; i < it->count; i++) print_path(out, &it->paths[i], type);
    if (it->count == MOST_PATHS) fputs("  and maybe more\n", out);
    roots_print_silence(out, silent);
    return finish_printing(out);
}

scy_status scy_print_why_alive(scy_process *self, const void *payload, FILE *out,
                               scy_deadline deadline) {
    if (!payload || !out) return SCY_INVALID_ARGUMENT;
    const char *type = type_name(checked_object(payload));
    inquiry *it = os_allocate(sizeof *it);
    if (!it) return SCY_NO_MEMORY;
    it->asker = self;
    it->sought = object_of(payload);
    size_t silent = 0;
    scy_status status = roots_visit(self, search_from, it, deadline, &silent);
    forget(it);
    if (it->incomplete)
        status = SCY_NO_MEMORY;
    else if (print(it, type, silent, out) != SCY_OK && status == SCY_OK)
        status = SCY_IO_ERROR;
    os_free(it);
    return process_after_wait(self, status);
}
