/** @file
 * What every other header uses: status codes, deadlines and the two opaque types.
 *
 * A name that ends in an underscore is not part of the API. Structs keep their size from one
 * release to the next, and grow into their `reserved_` members, so initialise them with `{0}` or
 * with designators, which leaves those zero.
 *
 * This header redefines `errno`, so that each use is that of the thread which the process is on by
 * then. The C library's lets a compiler keep one thread's address for a whole function.
 */
#ifndef SCYTHE_BASE_H
#define SCYTHE_BASE_H

#include <errno.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
#define SCY_EXTERN_ extern "C"
#define SCY_VALUE_(type, ...) (type{__VA_ARGS__})
#else
#define SCY_EXTERN_ extern
#define SCY_VALUE_(type, ...) ((type){__VA_ARGS__})
#endif
#define SCY_API SCY_EXTERN_ __attribute__((visibility("default")))
#define SCY_PASTE_(left, right) left##right
#define SCY_JOIN_(left, right) SCY_PASTE_(left, right)

#ifdef __cplusplus
extern "C" {
#endif
#define SCY_ONLY_INLINE_ extern __inline__ __attribute__((__gnu_inline__, __always_inline__))

// A call through a volatile pointer can be neither moved nor merged with another.
SCY_ONLY_INLINE_ int *scy_errno_address_(void) {
    int *(*volatile locate_)(void) = __errno_location;
    return locate_();
}
#undef errno
#define errno (*scy_errno_address_())

// Inline functions in headers that came before this one have the old macro in them already. This
// body is used only for inlining, so the pointer above is still to the C library's function.
#ifdef __GLIBC__
// NOLINTNEXTLINE(bugprone-reserved-identifier)
SCY_ONLY_INLINE_ int *__NTH(__errno_location(void)) { return scy_errno_address_(); }
#endif
#ifdef __cplusplus
}
#endif

/** The release of these headers, as `10000 * major + 100 * minor + patch`. */
#define SCY_VERSION 10000

/** Returns the #SCY_VERSION of the library that is running. */
SCY_API uint32_t scy_version(void);

/** A heap with its workers and collector threads. Several can exist at once. */
typedef struct scy_runtime scy_runtime;

/** The calling process. Only that process may use the pointer; others name it by ::scy_pid. */
typedef struct scy_process scy_process;

/** Every status with its text, as `X(name, text)`. New ones are added at the end. */
#define SCY_STATUSES(X)                                                        \
    X(SCY_OK, "success")                                                       \
    X(SCY_TIMED_OUT, "the deadline passed")                                    \
    X(SCY_CANCELLED, "the process was asked to end")                           \
    X(SCY_NO_PROCESS, "no such process is alive")                              \
    X(SCY_NO_MEMORY, "out of memory")                                          \
    X(SCY_NO_THREAD, "the system refused to start a thread")                   \
    X(SCY_TOO_LARGE, "the size is too large")                                  \
    X(SCY_INVALID_TYPE, "the type descriptor is invalid")                      \
    X(SCY_INVALID_OPTION, "an option has an invalid value")                    \
    X(SCY_INVALID_ARGUMENT, "an argument is invalid")                          \
    X(SCY_OVER_LIMIT, "a memory limit was reached")                            \
    X(SCY_BORROWED, "a lent object can only be read")                          \
    X(SCY_FROZEN, "a frozen object can only be read")                          \
    X(SCY_ALREADY_SHARED, "another process may be changing part of the graph") \
    X(SCY_KILLED, "the process was killed")                                    \
    X(SCY_IN_USE, "the name or signal is taken")                               \
    X(SCY_TOO_MANY_RESTARTS, "a supervisor reached its restart limit")         \
    X(SCY_DEADLOCK, "every process is waiting, and nothing can wake one")      \
    X(SCY_END_OF_INPUT, "there is nothing more to read")                       \
    X(SCY_CLOSED, "the descriptor was closed")                                 \
    X(SCY_IO_ERROR, "a system call failed")                                    \
    X(SCY_NO_SUCH_NAME, "no node has exported that name")                      \
    X(SCY_NODE_LOST, "the other node stopped answering")                       \
    X(SCY_DISCONNECTED, "there is no connection to the server")                \
    X(SCY_NOT_AUTHORIZED, "the server refused the credentials")                \
    X(SCY_TYPE_MISMATCH, "a type is not registered alike on both nodes")       \
    X(SCY_MALFORMED, "the bytes are not a valid message")                      \
    X(SCY_OVERLOADED, "a queue was full")                                      \
    X(SCY_NOT_ISOLATED, "something else refers to the graph")

#define SCY_STATUS_NAME_(name, text) name,
/** The result of a call that can fail, or the reason why a process ended. ::SCY_OK is zero, and
 * #SCY_STATUSES lists the rest. */
typedef enum scy_status {
    // clang-format off
    SCY_STATUSES(SCY_STATUS_NAME_)
    SCY_FIRST_USER_REASON = 1000,    /**< From here up, exit reasons are yours to define. */
    SCY_LAST_USER_REASON = INT32_MAX /**< The last of them. */
    // clang-format on
} scy_status;

/** Your own reason `number`, from 0, as a ::scy_status for scy_exit() or scy_refuse(). */
#define SCY_USER_REASON(number) ((scy_status)(SCY_FIRST_USER_REASON + (number)))

/** Returns the identifier of a status, such as `"SCY_TIMED_OUT"`. */
SCY_API const char *scy_status_name(scy_status status);

/** Returns a phrase that explains a status, such as `"the deadline passed"`. */
SCY_API const char *scy_status_text(scy_status status);

/** A moment at which a wait gives up. Make one with scy_after(). */
typedef struct scy_deadline {
    int64_t nanoseconds; /**< On the clock of scy_now(). */
} scy_deadline;

/** The deadline that never passes. */
#define SCY_FOREVER SCY_VALUE_(scy_deadline, INT64_MAX)
/** The deadline that has passed already: the call succeeds at once or times out. */
#define SCY_NO_WAIT SCY_VALUE_(scy_deadline, 0)

/** One microsecond, in nanoseconds. */
#define SCY_MICROSECOND INT64_C(1000)
/** One millisecond, in nanoseconds. */
#define SCY_MILLISECOND INT64_C(1000000)
/** One second, in nanoseconds. */
#define SCY_SECOND INT64_C(1000000000)

/** Returns the monotonic clock, in nanoseconds. */
SCY_API int64_t scy_now(void);

/** Returns the deadline that is `nanoseconds` from now, as in `scy_after(5 * SCY_SECOND)`. */
SCY_API scy_deadline scy_after(int64_t nanoseconds);

#endif
