// The functions of scythe/base.h.
#include "runtime/os/os.h"

#include <scythe/base.h>

typedef struct status_words {
    const char *name, *text;
} status_words;

static status_words words_for(scy_status status) {
#define ROW(name, text) {#name, text},
    static const status_words rows[] = {SCY_STATUSES(ROW)};
    if ((size_t)status < sizeof rows / sizeof *rows) return rows[status];
    if (status >= SCY_FIRST_USER_REASON && status <= SCY_LAST_USER_REASON)
        return (status_words){"SCY_USER_REASON", "a reason of the program's own"};
    return (status_words){"SCY_UNKNOWN", "an unknown status"};
}

uint32_t scy_version(void) { return SCY_VERSION; }

const char *scy_status_name(scy_status status) { return words_for(status).name; }

const char *scy_status_text(scy_status status) { return words_for(status).text; }

int64_t scy_now(void) { return os_now(); }

scy_deadline scy_after(int64_t nanoseconds) {
    if (nanoseconds <= 0) return SCY_NO_WAIT;
    const int64_t now = os_now();
    return nanoseconds < NEVER - now ? (scy_deadline){now + nanoseconds} : SCY_FOREVER;
}
