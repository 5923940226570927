/* The server's side of the Redis protocol (RESP 2), over one socket.
 *
 * A request is an array of length-prefixed strings, which may hold any bytes, or else an "inline"
 * line of unquoted words. Replies are buffered, and go out when the buffer is full or the next
 * request has to be waited for. So a pipeline of requests gets its replies in a batch.
 */
#ifndef RESP_H
#define RESP_H

#include <scythe.h>

enum {
    RESP_MAX_ARGUMENTS = 1024,           // in one request, counting the command
    RESP_MAX_REQUEST_SIZE = 1024 * 1024, // bytes in all of them together
    RESP_BUFFER_SIZE = 16 * 1024,        // and so the longest line, counting its ending
};

/* One process's conversation with one client. Set it up with resp_open(). */
typedef struct resp_stream {
    scy_process *self;
    int socket;
    bool broken;         // a write failed, so later replies are dropped
    const char *problem; // what was wrong with the last request, or NULL
    size_t parsed, received, queued;
    char input[RESP_BUFFER_SIZE];  // from `parsed` to `received` is yet to be parsed
    char output[RESP_BUFFER_SIZE]; // up to `queued` is yet to be sent
} resp_stream;

typedef struct resp_request {
    size_t count;                                    // at least 1
    const scy_string *arguments[RESP_MAX_ARGUMENTS]; // the command comes first
} resp_request;

/* The socket stays the caller's to close. */
void resp_open(resp_stream *stream, scy_process *self, int socket);

/* Waits for a request, and lists its strings in the current frame. Returns false if the client has
 * gone, the process is cancelled, or the request is malformed or too large. */
bool resp_read(resp_stream *stream, resp_request *request);

/* Ends the conversation once resp_read() has failed, and tells the client if it was at fault. */
void resp_finish(resp_stream *stream);

/* The replies. A status or an error is one line of text, and a NULL string means "no value". */
void resp_reply_status(resp_stream *stream, const char *text);
void resp_reply_error(resp_stream *stream, const char *text);
void resp_reply_integer(resp_stream *stream, int64_t integer);
void resp_reply_string(resp_stream *stream, const scy_string *string);

/* Parses a decimal integer as strictly as Redis does: no spaces, plus sign or leading zeros. */
bool resp_parse_integer(const char *text, size_t length, int64_t *integer);

#endif
