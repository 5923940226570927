// Many processes that exchange small messages with each other.
#include "savina.h"

// big: everyone pings a random peer, and waits for the pong before the next ping.

enum { PEERS = 120, PINGS = 30000 };
enum { PING = 1, PONG };

static scy_pid peers[PEERS];

static void peer(scy_process *self, void *data) {
    uint64_t seed = (uint64_t)index_of(data);
    int64_t sent = 0, sum = 0;
    for (scy_message message; receive(self, &message);) {
        if (message.tag == PING) {
            tell(self, message.sender, PONG, index_of(data));
            continue;
        }
        sum += message.integer;
        if (sent < PINGS)
            tell(self, peers[below(&seed, PEERS)], PING, 0);
        else
            tell(self, master, 0, sum);
        sent++;
    }
}

int64_t big(scy_process *self) {
    for (int i = 0; i < PEERS; i++) peers[i] = start(self, peer, i, 0);
    for (int i = 0; i < PEERS; i++) tell(self, peers[i], PONG, 0);
    return gather(self, PEERS);
}

// chameneos: a broker pairs creatures, which then settle on a colour between themselves.

enum { CREATURES = 100, MEETINGS = 800000, COLOURS = 3 };
enum { MEET = 1, RECOLOUR, FADE };

static void creature(scy_process *self, void *data) {
    int64_t colour = index_of(data) % COLOURS;
    for (int64_t met = 0;; met++) {
        tell(self, master, MEET, colour);
        const scy_message message = take(self);
        if (message.tag == FADE) {
            tell(self, master, FADE, met);
            return;
        }
        if (message.tag == RECOLOUR) {
            colour = message.integer;
        } else {
            colour = (2 * COLOURS - colour - message.integer) % COLOURS;
            tell(self, message.sender, RECOLOUR, colour);
        }
    }
}

int64_t chameneos(scy_process *self) {
    for (int i = 0; i < CREATURES; i++) start(self, creature, i, 0);
    int64_t sum = 0;
    scy_pid waiting = {0};
    for (int left = MEETINGS, faded = 0; faded < CREATURES;) {
        const scy_message message = take(self);
        if (message.tag == FADE) {
            faded++;
            sum += message.integer;
        } else if (!left) {
            tell(self, message.sender, FADE, 0);
        } else if (!waiting.value) {
            waiting = message.sender;
        } else {
            must(scy_forward(self, waiting, &message, SCY_FOREVER));
            waiting.value = 0;
            left--;
        }
    }
    return sum;
}
