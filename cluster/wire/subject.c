#include "cluster/wire/subject.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#define NAMES "scythe.name."
#define NODES "scythe.to."

// With a reply subject or a group, it stays within the server's usual 4 KiB for a protocol line.
enum { LONGEST_SUBJECT = 1024 };

static const char digits[] = "0123456789abcdef";

static bool is_plain(char letter) {
    return (letter >= 'a' && letter <= 'z') || (letter >= 'A' && letter <= 'Z') ||
           (letter >= '0' && letter <= '9') || letter == '-' || letter == '_';
}

scy_string *subject_for_name(scy_process *self, const char *name) {
    if (!name || !*name || strnlen(name, SCY_MAX_NAME_LENGTH + 1) > SCY_MAX_NAME_LENGTH)
        return NULL;
    char subject[sizeof NAMES + 3 * SCY_MAX_NAME_LENGTH] = NAMES, *end = subject + strlen(NAMES);
    for (; *name; name++) {
        *end++ = (char)(is_plain(*name) ? *name : '%');
        if (is_plain(*name)) continue;
        *end++ = digits[(unsigned char)*name / 16];
        *end++ = digits[(unsigned char)*name % 16];
    }
    return scy_new_string(self, subject, (size_t)(end - subject));
}

scy_string *subject_for_messages(scy_process *self, const scy_string *name, export_id export) {
    return export.value ? scy_format(self, "scythe.export.%" PRIx64, export.value)
                        : scy_format(self, "scythe.group.%s", name->text + strlen(NAMES));
}

bool subject_is_valid(const char *subject, bool allow_wildcards) {
    if (!subject || strnlen(subject, LONGEST_SUBJECT + 1) > LONGEST_SUBJECT) return false;
    for (const char *at = subject; *at; at++)
        if ((unsigned char)*at <= ' ' || *at == 0x7F) return false;
    for (const char *word = subject;; word++) {
        const size_t length = strcspn(word, ".");
        const bool is_wild = length == 1 && (*word == '*' || *word == '>');
        if (!length || (is_wild && (!allow_wildcards || (*word == '>' && word[1])))) return false;
        word += length;
        if (!*word) return true;
    }
}

static char *put_hex(char *to, uint64_t value) {
    for (int shift = value ? (63 - __builtin_clzll(value)) / 4 * 4 : 0; shift >= 0; shift -= 4)
        *to++ = digits[value >> shift & 15];
    return to;
}

return_address address_for(uint64_t node, ticket awaited) {
    return_address address = {NODES};
    char *end = put_hex(address.text + strlen(NODES), node);
    *end = '.';
    put_hex(end + 1, awaited.value);
    return address;
}

return_address address_pattern(uint64_t node) {
    return_address pattern = address_for(node, (ticket){0});
    pattern.text[strlen(pattern.text) - 1] = '*';
    return pattern;
}

ticket ticket_in(const char *address) {
    const char *dot = strrchr(address, '.');
    return (ticket){dot ? strtoull(dot + 1, NULL, 16) : 0};
}
