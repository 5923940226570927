/** @file
 * Processes across machines, on NATS. This header is not part of `<scythe.h>`, and needs
 * `libscythe-cluster`.
 *
 * A call that waits parks only its process. Besides what each lists, it may return
 * ::SCY_INVALID_ARGUMENT, ::SCY_NO_MEMORY, ::SCY_TIMED_OUT, ::SCY_CANCELLED, or ::SCY_DISCONNECTED.
 */
#ifndef SCYTHE_CLUSTER_H
#define SCYTHE_CLUSTER_H

#include <scythe.h>

/** How a member that is not a reference travels. */
typedef enum scy_wire_sort {
    SCY_AS_SIGNED = 1, /**< An integer or enum of 1, 2, 4 or 8 bytes. */
    SCY_AS_UNSIGNED,   /**< The same, unsigned. */
    SCY_AS_FLOAT,      /**< A `float` or `double`. */
    SCY_AS_BOOL,       /**< A `bool`. */
    SCY_AS_TEXT,       /**< An array of `char`, up to its first zero. It always arrives with one. */
    SCY_AS_BYTES       /**< An array of bytes, all of them. */
} scy_wire_sort;

/** A member of a struct that is not a reference. */
typedef struct scy_wire_member {
    const char *name;   /**< Both nodes must agree on it. */
    size_t offset;      /**< From the start of the struct. */
    size_t size;        /**< `sizeof` the member. */
    scy_wire_sort sort; /**< How it travels. */
    uint64_t reserved_;
} scy_wire_member;

/** A type that may travel. Its references do by its descriptor. Any other member that is not listed
 * here stays behind, and arrives as zero. So `{.type = &scy_string_type}` is enough for a string,
 * a buffer, an array, or a struct of references alone. */
typedef struct scy_wire_type {
    const scy_type *type;           /**< It has no finalizer, and is not a list or a map. */
    const char *name;               /**< On the wire, up to 255 bytes. NULL: the descriptor's. */
    const scy_wire_member *members; /**< In the same order on both nodes. */
    size_t member_count;            /**< How many. */
    uint64_t reserved_[4];
} scy_wire_type;

/** Defines `static const scy_wire_type name` for the C type `type` with that descriptor. One to 17
 * #SCY_WIRE items follow. */
#define SCY_WIRE_TYPE(name, type, descriptor, ...)                                         \
    static const scy_wire_member name##_members_[] = {SCY_EACH_(Wire, type, __VA_ARGS__)}; \
    static const scy_wire_type name = {&(descriptor),                                      \
                                       NULL,                                               \
                                       name##_members_,                                    \
                                       sizeof name##_members_ / sizeof(scy_wire_member),   \
                                       {0}}

/** In #SCY_WIRE_TYPE: `member` travels as `sort`, as in `SCY_WIRE(id, SCY_AS_SIGNED)`. */
#define SCY_WIRE(member, sort) (Member, member, sort)

#define SCY_Wire_Member_(type, member, sort) \
    {#member, offsetof(type, member), sizeof(((type *)0)->member), sort, 0},

/** The most bytes in one message. The server's `max_payload`, 1 MiB by default, limits it too. */
#define SCY_MAX_WIRE_BYTES (8 << 20)
/** The most objects in one message. */
#define SCY_MAX_WIRE_OBJECTS (1 << 20)
/** The most memory that one message's objects may take. */
#define SCY_MAX_WIRE_MEMORY (64 << 20)

/** How to join. Members left zero take their defaults. */
typedef struct scy_node_options {
    const char *url;  /**< As `nats://host:4222` or `tls://host:4222`; several, with commas. */
    const char *name; /**< For the server's monitoring, and for messages. */
    /** What may be sent and received, with every type that their fields name. The list is copied,
     * but descriptors, names and members must last until the runtime stops. */
    const scy_wire_type *const *types;
    size_t type_count;            /**< How many. */
    const char *user;             /**< With `password`, for a server that asks. */
    const char *password;         /**< See `user`. */
    const char *token;            /**< Or a token. */
    const char *credentials_file; /**< Or a `.creds` file, with a JWT and a seed. */
    const char *ca_file;          /**< Insists on TLS, and trusts these authorities. */
    const char *certificate_file; /**< Insists on TLS, and shows this, with `key_file`. */
    const char *key_file;         /**< See `certificate_file`. */
    int64_t patience; /**< Nanoseconds of silence that lose a node: 200 ms to 1 hour. 0: 2 s. */
    int64_t request_limit; /**< Nanoseconds for which a request is kept open. 0: 60 s. */
    uint64_t reserved_[11];
} scy_node_options;

/** A runtime's place in a cluster. It is a shared object, so it can be stored and sent. */
typedef struct scy_node scy_node;

/** The type of nodes. */
SCY_API const scy_type scy_node_type;

/** Connects to a server, which takes at most `patience` for each URL. The node reconnects by itself
 * from then on, until it leaves, the runtime stops, or the server turns it away.
 * @param node Receives the node, listed in the current frame; or NULL on failure.
 * @return ::SCY_OK; or, after a line on standard error, ::SCY_DISCONNECTED, ::SCY_NOT_AUTHORIZED,
 *         ::SCY_INVALID_OPTION or ::SCY_INVALID_TYPE. */
SCY_API scy_status scy_cluster_join(scy_process *self, const scy_node_options *options,
                                    scy_node **node);

/** Sends what the stand-ins have been given, withdraws the node's names, and disconnects. Its
 * stand-ins end with ::SCY_DISCONNECTED, and those for its names with ::SCY_NODE_LOST.
 * @return ::SCY_OK, also if it had left already. After a time-out it goes on leaving. */
SCY_API scy_status scy_cluster_leave(scy_process *self, scy_node *node, scy_deadline deadline);

/** As scy_monitor(), for a node's end. The reason is ::SCY_OK after leaving, or ::SCY_DISCONNECTED
 * if the server has closed the connection for good, when only a new join will help. */
SCY_API scy_status scy_cluster_monitor(scy_process *self, scy_node *node, uint32_t tag);

/** Gives a process a name in the cluster, until it ends. The name is any text of 1 to
 * #SCY_MAX_NAME_LENGTH bytes. Messages arrive from a go-between, which drops what it is sent: to
 * answer one, reply to a request.
 * @return ::SCY_OK, ::SCY_IN_USE or ::SCY_NO_PROCESS. */
SCY_API scy_status scy_cluster_export(scy_process *self, scy_node *node, const char *name,
                                      scy_pid process, scy_deadline deadline);

/** As scy_cluster_export(), but any number of processes may have the name, and each message goes to
 * one of them. */
SCY_API scy_status scy_cluster_export_to_group(scy_process *self, scy_node *node, const char *name,
                                               scy_pid process, scy_deadline deadline);

/** Gives a local *stand-in* for a name, on which sends, requests, monitors and links work. It ends
 * with the remote process's own reason, or with ::SCY_NODE_LOST or ::SCY_DISCONNECTED. For a group,
 * it ends with ::SCY_NO_SUCH_NAME when no member is left. While it lives, each lookup gives the
 * same. Cancelling it, by a link too, ends it for all its users and leaves the remote process
 * alone.
 *
 * A request to it may also fail with ::SCY_TOO_LARGE, ::SCY_TYPE_MISMATCH, ::SCY_MALFORMED or
 * ::SCY_OVERLOADED. A send that fails is counted in the node's statistics.
 * @return ::SCY_OK, ::SCY_NO_SUCH_NAME or ::SCY_NODE_LOST. */
SCY_API scy_status scy_cluster_lookup(scy_process *self, scy_node *node, const char *name,
                                      scy_pid *stand_in, scy_deadline deadline);

/** Gives a new stand-in for an ordinary NATS subject. It publishes the ::scy_bytes or ::scy_string
 * of each message as it is, with no tag or integer. A request's reply comes as ::scy_bytes, or as
 * ::SCY_NO_SUCH_NAME if nobody listens. Cancel it when you are done with it. */
SCY_API scy_status scy_cluster_open_subject(scy_process *self, scy_node *node, const char *subject,
                                            scy_pid *stand_in, scy_deadline deadline);

/** Sends a process what ordinary NATS clients publish, as ::scy_bytes with this tag, until it ends.
 * What asks for a reply arrives as a request.
 * @param subject It may have wildcards.
 * @param group A NATS queue group, or NULL.
 * @return ::SCY_OK or ::SCY_NO_PROCESS. */
SCY_API scy_status scy_cluster_subscribe(scy_process *self, scy_node *node, const char *subject,
                                         const char *group, scy_pid process, uint32_t tag,
                                         scy_deadline deadline);

/** What has become of a node's messages. Requests and replies count as messages. */
typedef struct scy_node_statistics {
    uint64_t sent;          /**< The server has confirmed them. */
    uint64_t unsent;        /**< Too large, of a type not registered, or with no way to go. */
    uint64_t unconfirmed;   /**< Written just as the connection broke: they may be lost. */
    uint64_t undelivered;   /**< Sent, but nobody had the name just then. */
    uint64_t received;      /**< Handed to a process. */
    uint64_t refused;       /**< Arrived malformed, mismatched, too late or over a limit. */
    uint64_t dropped;       /**< NATS messages, of 1 to 128 each, that came too fast. */
    uint64_t disconnects;   /**< Breaks, in which messages on their way here may be lost. */
    uint64_t server_errors; /**< Complaints from the server, such as a subject not permitted. */
    bool connected;         /**< Whether it is now. */
    char problem[255];      /**< The last thing that went wrong, in words, or empty. */
    uint64_t reserved_[7];
} scy_node_statistics;

/** Returns the counts, to any process or to a thread with a handle on the node. */
SCY_API scy_node_statistics scy_cluster_statistics(const scy_node *node);

#endif
