/** @file
 * The inline forms of the busiest calls. Nothing here is part of the API.
 *
 * Where the compiler can see a descriptor, it folds the size and the fields into a few dozen
 * instructions. Define `SCY_NO_INLINE` to have plain calls.
 *
 * The structs mirror the first members of the library's own. Every form starts by comparing
 * `layout`, so a library that lays them out differently, or that checks each pointer, turns these
 * forms off without breaking a program that was compiled with them.
 */
#ifndef SCYTHE_INLINE_H
#define SCYTHE_INLINE_H

#include <scythe/fields.h>
#include <scythe/frames.h>
#include <scythe/moving.h>
#include <scythe/objects.h>

#define SCY_INLINE_ static inline __attribute__((always_inline, unused))
#define SCY_UNLIKELY_(condition) __builtin_expect(!!(condition), 0)
#define SCY_MIRROR_ struct __attribute__((may_alias))

enum {
    SCY_LAYOUT_ = 3,
    SCY_QUICK_WORDS_ = 14, /* the most that an object can have and be made here */
    SCY_RECENT_KINDS_ = 64,
    SCY_LOOKAHEAD_ = 24,
    SCY_TAG_COLLECTED_ = 1 << 0,
    SCY_TAG_SHARED_ = 1 << 1,
    SCY_TAG_ANCHOR_ = 1 << 3,
    SCY_TAG_SUSPECT_ = 1 << 4,
    SCY_TAG_GRAY_ = 1 << 5,
    SCY_TAG_MOVING_ = 1 << 7,
    SCY_TAG_LEVEL_ = 63 << 8,
    SCY_TAG_DEPTH_SHIFT_ = 14,
    /* An object is plainly private if these bits are SCY_TAG_COLLECTED_ and its process's level. */
    SCY_TAG_PRIVACY_ = SCY_TAG_COLLECTED_ | SCY_TAG_SHARED_ | SCY_TAG_GRAY_ | SCY_TAG_LEVEL_,
    SCY_COUNT_BIT_NEAR_LIMIT_ = 1 << 27
};

typedef SCY_MIRROR_ scy_kind_ {
    const scy_type *type;
    uint32_t group;
    uint16_t reference_words, any_words;
    const struct scy_kind_ *mutable_targets[SCY_QUICK_WORDS_];
}
scy_kind_;

typedef SCY_MIRROR_ scy_header_ {
    const scy_kind_ *kind;
    uint32_t count, tag;
}
scy_header_;

typedef SCY_MIRROR_ scy_vector_ {
    void **items;
    size_t count, capacity, unused;
}
scy_vector_;

typedef SCY_MIRROR_ scy_magazine_ { void **top, **floor, *unused[4]; }
scy_magazine_;

typedef SCY_MIRROR_ scy_station_ {
    const scy_kind_ *recent_kinds[SCY_RECENT_KINDS_];
    int64_t least_fuel;
    uint64_t allocated;
    scy_magazine_ magazines[SCY_QUICK_WORDS_ / 2 + 1];
}
scy_station_;

typedef SCY_MIRROR_ scy_space_ {
    scy_vector_ roots;
    char *next, *limit;
    size_t objects;
}
scy_space_;

typedef SCY_MIRROR_ scy_open_frame_ {
    const char *name;
    size_t base;
    uint32_t serial, flags;
}
scy_open_frame_;

typedef SCY_MIRROR_ scy_mutator_ {
    uint32_t layout, owner_tag;
    scy_station_ *station;
    scy_space_ *space;
    int64_t credit;
    scy_vector_ entries;
    scy_open_frame_ *top, *last_frame;
    int64_t fuel;
    uint32_t next_serial, sections;
    size_t private_debt;
}
scy_mutator_;

SCY_INLINE_ scy_header_ *scy_header_of_(const void *object) { return (scy_header_ *)object - 1; }

/* Also takes the line from other CPUs. On x86 the builtin does that only with a special flag. */
SCY_INLINE_ void scy_prefetch_to_write_(const void *address) {
#ifdef __x86_64__
    __asm__ volatile("prefetchw (%0)" : : "r"(address));
#else
    __builtin_prefetch(address, 1);
#endif
}

SCY_INLINE_ size_t scy_recent_index_(const scy_type *type) {
    return (uintptr_t)type / 32 % SCY_RECENT_KINDS_;
}

SCY_INLINE_ void *scy_member_(const scy_type *type, const void *value, size_t index) {
    void *member;
    __builtin_memcpy(&member, (const char *)value + type->fields[index].offset, sizeof member);
    return member;
}

/* Whether each first member has the right type, and the bits of `tag` that are in `mask`. */
SCY_INLINE_ bool scy_members_are_(const scy_kind_ *kind, const scy_type *type, const void *initial,
                                  uint32_t tag, uint32_t mask, bool counted) {
    const size_t count = initial ? type->field_count : 0;
#pragma GCC unroll 4
    for (size_t i = 0; i < count; i++) {
        const void *member = scy_member_(type, initial, i);
        if (!member) continue;
        const scy_header_ *header = scy_header_of_(member);
        const scy_type *target = type->fields[i].target;
        if (SCY_UNLIKELY_((header->tag & mask) != (tag & mask))) return false;
        if (SCY_UNLIKELY_(target == type ? header->kind != kind
                                         : target != &scy_any_type && header->kind->type != target))
            return false;
        if (SCY_UNLIKELY_(counted && (header->count & SCY_COUNT_BIT_NEAR_LIMIT_))) return false;
    }
    return true;
}

/* The caller has just written `initial` in small pieces, and a wide load of it would stall. */
SCY_INLINE_ void *scy_fill_(scy_header_ *fresh, size_t size, const void *initial) {
    char *to = (char *)(fresh + 1);
    if (!initial) return __builtin_memset(to, 0, size);
#pragma GCC unroll 4
    for (size_t at = 0; at + 8 <= size; at += 8) {
        uint64_t word;
        __builtin_memcpy(&word, (const char *)initial + at, 8);
        __asm__("" : "+r"(word)); /* keeps the loop from being vectorised */
        __builtin_memcpy(to + at, &word, 8);
    }
    if (size % 8)
        __builtin_memcpy(to + size / 8 * 8, (const char *)initial + size / 8 * 8, size % 8);
    return to;
}

SCY_INLINE_ void scy_count_allocation_(scy_station_ *at) {
    __atomic_store_n(&at->allocated, __atomic_load_n(&at->allocated, __ATOMIC_RELAXED) + 1,
                     __ATOMIC_RELAXED);
}

/* Zero, unless the process has had its share of time. Then no fuel or credit is enough. */
SCY_INLINE_ int64_t scy_least_fuel_(const scy_mutator_ *self) {
    return __atomic_load_n(&self->station->least_fuel, __ATOMIC_RELAXED);
}

/* Returns NULL unless the worker has lately made a small struct of this type, with no finalizer. */
SCY_INLINE_ const scy_kind_ *scy_recent_kind_(const scy_mutator_ *self, const scy_type *type) {
    if (SCY_UNLIKELY_(self->layout != SCY_LAYOUT_)) return NULL;
    const scy_kind_ *kind = self->station->recent_kinds[scy_recent_index_(type)];
    if (!kind) __builtin_unreachable();
    return SCY_UNLIKELY_(kind->type != type || type->size > 8 * SCY_QUICK_WORDS_) ? NULL : kind;
}

/* Takes a struct whose members are all owned by this frame, or, if it cannot lie on a cycle, all
 * private. Otherwise it returns NULL, and has changed nothing. */
SCY_INLINE_ void *scy_new_quickly_(scy_process *process, const scy_type *type,
                                   const void *initial) {
    scy_mutator_ *self = (scy_mutator_ *)process;
    const scy_kind_ *kind = scy_recent_kind_(self, type);
    if (!kind) return NULL;
    scy_station_ *at = self->station;
    scy_magazine_ *stock = &at->magazines[(type->size + 15) / 16];
    void **top = stock->top, **entries = self->entries.items;
    const size_t listed = self->entries.count, size = type->size + sizeof(scy_header_);
    const int64_t credit = self->credit - (int64_t)size;
    uint32_t tag = self->owner_tag;
    if (SCY_UNLIKELY_(credit < scy_least_fuel_(self) || top == stock->floor ||
                      listed == self->entries.capacity))
        return NULL;
    if (!scy_members_are_(kind, type, initial, tag, UINT32_MAX, true)) {
        tag |= SCY_TAG_COLLECTED_;
        if (kind->group || !scy_members_are_(kind, type, initial, tag, SCY_TAG_PRIVACY_, true))
            return NULL;
        self->private_debt += size;
    }
    scy_header_ *fresh = (scy_header_ *)top[-1];
    scy_prefetch_to_write_(top[-1 - SCY_LOOKAHEAD_]);
    const size_t count = initial ? type->field_count : 0;
#pragma GCC unroll 4
    for (size_t i = 0; i < count; i++)
        if (scy_member_(type, initial, i)) scy_header_of_(scy_member_(type, initial, i))->count++;
    void *made = scy_fill_(fresh, type->size, initial);
    fresh->kind = kind;
    fresh->count = 1;
    fresh->tag = tag;
    stock->top = top - 1;
    entries[listed] = fresh;
    self->entries.count = listed + 1;
    self->credit = credit;
    scy_count_allocation_(at);
    if (!made) __builtin_unreachable();
    return made;
}

SCY_INLINE_ uint32_t scy_moving_tag_(const scy_mutator_ *self) {
    return SCY_TAG_MOVING_ | (self->owner_tag & SCY_TAG_LEVEL_);
}

/* Takes a struct whose members are all moving. */
SCY_INLINE_ void *scy_new_moving_quickly_(scy_process *process, const scy_type *type,
                                          const void *initial) {
    scy_mutator_ *self = (scy_mutator_ *)process;
    const scy_kind_ *kind = scy_recent_kind_(self, type);
    if (!kind || SCY_UNLIKELY_(!self->space)) return NULL;
    scy_space_ *space = self->space;
    const size_t size = (type->size + 31) / 16 * 16;
    const uint32_t tag = scy_moving_tag_(self);
    scy_header_ *fresh = (scy_header_ *)space->next;
    if (SCY_UNLIKELY_(
            !scy_members_are_(kind, type, initial, tag, SCY_TAG_MOVING_ | SCY_TAG_LEVEL_, false) ||
            space->limit - space->next - (int64_t)size < scy_least_fuel_(self)))
        return NULL;
    void *made = scy_fill_(fresh, type->size, initial);
    fresh->kind = kind;
    fresh->count = 0;
    fresh->tag = tag;
    space->next = (char *)fresh + size;
    space->objects++;
    scy_count_allocation_(self->station);
    if (!made) __builtin_unreachable();
    return made;
}

typedef const void *__attribute__((may_alias)) scy_slot_;

SCY_INLINE_ uint32_t scy_private_tag_(const scy_mutator_ *self) {
    return SCY_TAG_COLLECTED_ | (self->owner_tag & SCY_TAG_LEVEL_);
}

/* Whether it is plainly private, and its counter can go up by one. */
SCY_INLINE_ bool scy_is_countable_(const scy_mutator_ *self, const scy_header_ *it) {
    return (it->tag & SCY_TAG_PRIVACY_) == scy_private_tag_(self) &&
           !(it->count & SCY_COUNT_BIT_NEAR_LIMIT_);
}

SCY_INLINE_ bool scy_is_quick_field_(const scy_mutator_ *self, const void *holder, size_t offset) {
    return !SCY_UNLIKELY_(self->layout != SCY_LAYOUT_ || !holder || offset % 8 ||
                          offset >= 8 * SCY_QUICK_WORDS_);
}

/* Lists what a field of an unshared object holds, if that is private or owned by this frame. */
SCY_INLINE_ bool scy_list_quickly_(scy_mutator_ *self, const void *target) {
    if (SCY_UNLIKELY_(self->fuel <= scy_least_fuel_(self))) return false;
    if (target && scy_header_of_(target)->tag != self->owner_tag) {
        const size_t listed = self->entries.count;
        if (SCY_UNLIKELY_(!scy_is_countable_(self, scy_header_of_(target)) ||
                          listed == self->entries.capacity))
            return false;
        scy_header_of_(target)->count++;
        self->entries.items[listed] = scy_header_of_(target);
        self->entries.count = listed + 1;
    }
    self->fuel--;
    return true;
}

SCY_INLINE_ bool scy_get_quickly_(scy_process *process, const void *holder, size_t offset,
                                  const void **got) {
    scy_mutator_ *self = (scy_mutator_ *)process;
    if (!scy_is_quick_field_(self, holder, offset) ||
        (scy_header_of_(holder)->tag & SCY_TAG_SHARED_) ||
        SCY_UNLIKELY_(!(scy_header_of_(holder)->kind->reference_words >> offset / 8 & 1)))
        return false;
    *got = *(const scy_slot_ *)((const char *)holder + offset);
    return scy_list_quickly_(self, *got);
}

/* Stores a private object or NULL in a private holder, if what it replaces lives on and needn't
 * become a suspect. */
SCY_INLINE_ bool scy_replace_quickly_(scy_mutator_ *self, scy_slot_ *place, const void *value) {
    if (SCY_UNLIKELY_(self->fuel <= scy_least_fuel_(self) ||
                      (value && !scy_is_countable_(self, scy_header_of_(value)))))
        return false;
    if (*place) {
        scy_header_ *old = scy_header_of_(*place);
        if ((old->tag & (SCY_TAG_SHARED_ | SCY_TAG_GRAY_)) || old->count == 1 ||
            (!(old->tag & SCY_TAG_SUSPECT_) && old->kind->group && *place != value))
            return false;
        old->count--;
    }
    if (value) scy_header_of_(value)->count++;
    *place = value;
    self->fuel--;
    return true;
}

/* Fills an empty field of an object that is owned by this frame, or is moving and young, with
 * another like it or NULL. */
SCY_INLINE_ bool scy_fill_quickly_(scy_mutator_ *self, uint32_t tag, scy_slot_ *place,
                                   const void *value) {
    const bool owned = tag == self->owner_tag;
    if (SCY_UNLIKELY_((!owned && tag != scy_moving_tag_(self)) || *place || scy_least_fuel_(self)))
        return false;
    if (!value) return self->fuel-- > 0;
    scy_header_ *member = scy_header_of_(value);
    if (SCY_UNLIKELY_(member->tag != tag || (member->count & SCY_COUNT_BIT_NEAR_LIMIT_)))
        return false;
    member->count += owned;
    *place = value;
    return true;
}

SCY_INLINE_ bool scy_set_quickly_(scy_process *process, void *holder, size_t offset,
                                  const void *value) {
    scy_mutator_ *self = (scy_mutator_ *)process;
    if (!scy_is_quick_field_(self, holder, offset)) return false;
    const scy_header_ *header = scy_header_of_(holder);
    const scy_kind_ *target = header->kind->mutable_targets[offset / 8];
    if (SCY_UNLIKELY_(value ? target != scy_header_of_(value)->kind : !target) &&
        !(header->kind->any_words >> offset / 8 & 1))
        return false;
    scy_slot_ *place = (scy_slot_ *)((char *)holder + offset);
    if ((header->tag & SCY_TAG_PRIVACY_) == scy_private_tag_(self))
        return scy_replace_quickly_(self, place, value);
    return scy_fill_quickly_(self, header->tag, place, value);
}

#if defined(__OPTIMIZE__) && !defined(SCY_NO_INLINE) && !defined(__clang_analyzer__)

SCY_INLINE_ void *scy_new_(scy_process *self, const scy_type *type, const void *initial) {
    void *made =
        type && __builtin_constant_p(type->size) ? scy_new_quickly_(self, type, initial) : NULL;
    return made ? made : scy_new(self, type, initial);
}

SCY_INLINE_ void *scy_new_moving_(scy_process *self, const scy_type *type, const void *initial) {
    void *made = type && __builtin_constant_p(type->size)
                     ? scy_new_moving_quickly_(self, type, initial)
                     : NULL;
    return made ? made : scy_new_moving(self, type, initial);
}

SCY_INLINE_ void scy_set_at_(scy_process *self, void *holder, size_t offset, const void *value) {
    if (!scy_set_quickly_(self, holder, offset, value)) scy_set_at(self, holder, offset, value);
}

SCY_INLINE_ void *scy_get_at_(scy_process *self, const void *holder, size_t offset) {
    const void *got;
    return scy_get_quickly_(self, holder, offset, &got) ? (void *)got
                                                        : scy_get_at(self, holder, offset);
}

SCY_INLINE_ scy_frame scy_frame_begin_(scy_process *process, const char *name) {
    scy_mutator_ *self = (scy_mutator_ *)process;
    if (SCY_UNLIKELY_(self->layout != SCY_LAYOUT_ || !name || self->top == self->last_frame))
        return scy_frame_begin(process, name);
    scy_open_frame_ *opened = ++self->top;
    opened->name = name;
    opened->base = self->entries.count;
    opened->serial = self->next_serial++;
    opened->flags = 0;
    self->owner_tag += 1U << SCY_TAG_DEPTH_SHIFT_;
    return SCY_VALUE_(scy_frame, process, self->owner_tag >> SCY_TAG_DEPTH_SHIFT_, opened->serial);
}

SCY_INLINE_ size_t scy_add_root_(scy_process *process, void *address) {
    const scy_mutator_ *self = (const scy_mutator_ *)process;
    if (SCY_UNLIKELY_(self->layout != SCY_LAYOUT_ || !self->space || !address ||
                      self->space->roots.capacity - self->space->roots.count < 2))
        return scy_add_root(process, address);
    scy_vector_ *roots = &self->space->roots;
    const size_t count = roots->count;
    const uintptr_t frame = self->owner_tag;
    void **pair = roots->items + count;
    pair[0] = address;
    __builtin_memcpy(&pair[1], &frame, sizeof frame);
    roots->count = count + 2;
    return count / 2;
}

SCY_INLINE_ void scy_trim_roots_(scy_process *process, size_t count) {
    const scy_mutator_ *self = (const scy_mutator_ *)process;
    if (SCY_UNLIKELY_(self->layout != SCY_LAYOUT_))
        scy_trim_roots(process, count);
    else if (self->space && count < self->space->roots.count / 2)
        self->space->roots.count = 2 * count;
}

#define scy_new(...) scy_new_(__VA_ARGS__)
#define scy_new_moving(...) scy_new_moving_(__VA_ARGS__)
#define scy_frame_begin(...) scy_frame_begin_(__VA_ARGS__)
#define scy_get_at(...) scy_get_at_(__VA_ARGS__)
#define scy_set_at(...) scy_set_at_(__VA_ARGS__)
#define scy_add_root(...) scy_add_root_(__VA_ARGS__)
#define scy_trim_roots(...) scy_trim_roots_(__VA_ARGS__)

#endif

/* The end of a SCY_ROOT's block. */
SCY_INLINE_ void scy_root_cleanup_(const scy_root_ *root) {
    scy_trim_roots(root->process, root->count);
}

#endif
