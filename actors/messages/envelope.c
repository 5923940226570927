#include "actors/messages/envelope.h"

#include "collectors/counting/counting.h"
#include "collectors/frames/parcel.h"

scy_status envelope_admit(mutator *self, envelope_sort sort, const scy_message *message,
                          envelope **made) {
    const new_record record = records_take_block(self, envelope_class(sort), envelope_size(sort));
    envelope *fresh = record.memory;
    if (fresh) {
        envelope_fill(fresh, sort, message);
        fresh->sampled = record.sampled;
    }
    *made = fresh;
    return record.status;
}

void envelope_destroy(mutator *self, envelope *unread) {
    const enclosure held = unread->is_long ? *unread->enclosed : (enclosure){0};
    const bool has_parcel = unread->has_parcel;
    envelope_free(self->station, unread);
    if (has_parcel)
        parcel_destroy(self, held.parcel);
    else if (held.object)
        release_now(self, held.object, BY_LISTING);
}
