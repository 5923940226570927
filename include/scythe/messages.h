/** @file
 * Messages: sending, receiving, requests and timers.
 */
#ifndef SCYTHE_MESSAGES_H
#define SCYTHE_MESSAGES_H

#include <scythe/processes.h>

/** Sends an object, or NULL, without copying it. The sender may go on using it.
 * @return As scy_send_message() with no deadline. */
SCY_API scy_status scy_send(scy_process *self, scy_pid to, uint32_t tag, const void *object);

/** Gives away an object and all the unshared objects that it reaches, so that they are private to
 * the receiver. Shared members stay shared. To do this with scy_send_message(), scy_forward(),
 * scy_request() or scy_reply(), set the message's `hand_over`.
 *
 * Nothing outside that graph may refer to it, and no frame but the current one may list any of it.
 * The current frame's listings go with it, so the caller must not use any of the graph afterwards.
 * It takes one walk, and a search of the current frame back to the oldest of those listings.
 * @return As scy_send(), or ::SCY_NOT_ISOLATED, which scy_last_obstacle() explains. On failure the
 *         graph is unchanged, and still the caller's. */
SCY_API scy_status scy_hand_over(scy_process *self, scy_pid to, uint32_t tag, const void *object);

/** What kept a graph from being handed over. */
typedef enum scy_obstacle_reason {
    SCY_NO_OBSTACLE,    /**< No hand-over has been refused. */
    SCY_HELD_BY_OBJECT, /**< An object outside the graph refers to this one. */
    SCY_HELD_BY_FRAME,  /**< An outer frame lists it, or it is the handler's state. */
    SCY_ROOT_IS_SHARED, /**< It is shared, and can only be sent. */
    SCY_ROOT_IS_MOVING  /**< It is moving. Hand over what scy_copy_out() makes of it. */
} scy_obstacle_reason;

/** Why a call returned ::SCY_NOT_ISOLATED. */
typedef struct scy_obstacle {
    scy_obstacle_reason reason; /**< What is wrong with `object`. */
    const char *text;           /**< The reason as a phrase, such as `"an outer frame lists it"`. */
    const void *object;         /**< An object of the graph, as for scy_print_why_alive(). */
    const scy_type *type;       /**< Its type. */
    const char *frame;          /**< For ::SCY_HELD_BY_FRAME, the frame's name. Otherwise NULL. */
    uint64_t reserved_[2];
} scy_obstacle;

/** Explains the caller's last ::SCY_NOT_ISOLATED. A handler must ask before it returns. The
 * obstacle doesn't keep its object alive. */
SCY_API scy_obstacle scy_last_obstacle(const scy_process *self);

/** Sends an integer.
 * @return As scy_send_message() with no deadline. */
SCY_API scy_status scy_send_integer(scy_process *self, scy_pid to, uint32_t tag, int64_t integer);

/** Sends a message. It waits only if the receiver's mailbox has a limit and is full. Messages that
 * are still queued when the receiver ends are released.
 * @return ::SCY_OK, ::SCY_NO_PROCESS, ::SCY_TIMED_OUT, ::SCY_CANCELLED, ::SCY_BORROWED,
 *         ::SCY_NOT_ISOLATED, ::SCY_OVER_LIMIT or ::SCY_NO_MEMORY. On failure nothing was sent, and
 * the object is still the caller's to use. */
SCY_API scy_status scy_send_message(scy_process *self, scy_pid to, const scy_message *message,
                                    scy_deadline deadline);

/** As scy_send_message(), for a message that the caller has received and may have changed. It keeps
 * its `sender`, and stays a request if it was one. Whoever made that still takes the caller for its
 * server, and fails with ::SCY_NO_PROCESS only if the caller ends. */
SCY_API scy_status scy_forward(scy_process *self, scy_pid to, const scy_message *message,
                               scy_deadline deadline);

/** Takes the oldest message, and lists its object in the current frame. A cancelled process can
 * still empty its mailbox with #SCY_NO_WAIT.
 * @return ::SCY_OK, ::SCY_TIMED_OUT, ::SCY_CANCELLED; or ::SCY_OVER_LIMIT or ::SCY_NO_MEMORY if
 *         there is no room to list an object, or for a graph that was handed over. On failure no
 * message was taken. */
SCY_API scy_status scy_receive(scy_process *self, scy_message *message, scy_deadline deadline);

/** As scy_receive(), for the oldest message with this tag. The others stay queued, in order. It
 * takes time in proportion to those that it passes over. */
SCY_API scy_status scy_receive_tag(scy_process *self, uint32_t tag, scy_message *message,
                                   scy_deadline deadline);

/** Sends a message and waits for its reply, which does not pass through the caller's mailbox.
 * @param reply May be NULL.
 * @return As scy_send_message(), or the reason given to scy_refuse(). ::SCY_NO_PROCESS also if the
 *         server ends without replying, and ::SCY_INVALID_ARGUMENT if it is the caller. After a
 *         time-out the server may still act on the request, but its reply is dropped. An object
 *         with `hand_over` may be gone whatever the result, so don't use it again. */
SCY_API scy_status scy_request(scy_process *self, scy_pid server, const scy_message *request,
                               scy_message *reply, scy_deadline deadline);

/** Answers a request, without waiting. Any process that has a copy of the request may answer it.
 * @return ::SCY_OK; ::SCY_NO_PROCESS if nobody awaits this reply any more; ::SCY_NO_MEMORY,
 *         ::SCY_BORROWED, ::SCY_NOT_ISOLATED, ::SCY_OVER_LIMIT if there is no room to share its
 * object, or
 *         ::SCY_INVALID_ARGUMENT if the message was not a request. */
SCY_API scy_status scy_reply(scy_process *self, const scy_message *request,
                             const scy_message *reply);

/** Answers a request with an error, which the caller's scy_request() returns.
 * @param reason Any status but ::SCY_OK, a reason of your own included.
 * @return As scy_reply(). */
SCY_API scy_status scy_refuse(scy_process *self, const scy_message *request, scy_status reason);

/** Names a pending message. It is a plain value, safe to use after the timer has gone. */
typedef struct scy_timer {
    uint64_t value; /**< Never zero for a real timer. */
} scy_timer;

/** Sends a message when a deadline passes, whatever the receiver's mailbox limit. The timer
 * outlives the caller. Its object is shared now, and released if the receiver has ended by then.
 * It cannot be handed over.
 * @param timer Receives its id. May be NULL.
 * @return ::SCY_OK, ::SCY_NO_PROCESS, ::SCY_OVER_LIMIT, ::SCY_NO_MEMORY, ::SCY_BORROWED or
 *         ::SCY_INVALID_ARGUMENT. */
SCY_API scy_status scy_send_at(scy_process *self, scy_pid to, const scy_message *message,
                               scy_deadline deadline, scy_timer *timer);

/** As scy_send_at(), every `period` nanoseconds until it is cancelled or the receiver ends. A
 * period is skipped while the last message is still unread, so a slow receiver is not flooded. */
SCY_API scy_status scy_send_every(scy_process *self, scy_pid to, const scy_message *message,
                                  int64_t period, scy_timer *timer);

/** Stops a timer. Returns false if it had fired for the last time or been cancelled already. A
 * message that it has sent, or is sending just now, still arrives. */
SCY_API bool scy_cancel_timer(scy_process *self, scy_timer timer);

#endif
