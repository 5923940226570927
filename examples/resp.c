/* The parser simply waits when it needs more bytes. Its place is kept by the process's stack, so a
 * request may arrive in any number of pieces without a state machine. */
#include "resp.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>

/* How long a refused client may go on sending. */
static const int64_t linger_time = 2 * SCY_SECOND;

/* Part of the input buffer, good until the next read. */
typedef struct span {
    const char *start;
    size_t length;
} span;

static size_t smaller(size_t left, size_t right) { return left < right ? left : right; }

void resp_open(resp_stream *stream, scy_process *self, int socket) {
    // The buffers are left alone: only the pages that get used take memory.
    stream->self = self;
    stream->socket = socket;
    stream->broken = false;
    stream->problem = NULL;
    stream->parsed = stream->received = stream->queued = 0;
}

bool resp_parse_integer(const char *text, size_t length, int64_t *integer) {
    const bool negative = length > 0 && text[0] == '-';
    const size_t first = negative ? 1 : 0;
    if (length == first || (text[first] == '0' && length > 1)) return false;
    *integer = 0;
    for (size_t i = first; i < length; i++) {
        const int64_t digit = text[i] - '0';
        if (digit < 0 || digit > 9 || __builtin_mul_overflow(*integer, 10, integer) ||
            __builtin_add_overflow(*integer, negative ? -digit : digit, integer)) {
            return false;
        }
    }
    return true;
}

/* Replies */

static void send_now(resp_stream *stream, const char *bytes, size_t length) {
    if (stream->broken || length == 0) return;
    stream->broken =
        scy_write(stream->self, stream->socket, bytes, length, NULL, SCY_FOREVER) != SCY_OK;
}

static void flush(resp_stream *stream) {
    send_now(stream, stream->output, stream->queued);
    stream->queued = 0;
}

static void put(resp_stream *stream, const char *bytes, size_t length) {
    if (length > RESP_BUFFER_SIZE - stream->queued) flush(stream);
    if (length > RESP_BUFFER_SIZE) {
        send_now(stream, bytes, length);
    } else {
        memcpy(stream->output + stream->queued, bytes, length);
        stream->queued += length;
    }
}

static void put_line(resp_stream *stream, const char *prefix, const char *text) {
    put(stream, prefix, strlen(prefix));
    put(stream, text, strlen(text));
    put(stream, "\r\n", 2);
}

static void put_number(resp_stream *stream, const char *prefix, int64_t number) {
    char digits[sizeof "-9223372036854775808"];
    snprintf(digits, sizeof digits, "%" PRId64, number);
    put_line(stream, prefix, digits);
}

void resp_reply_status(resp_stream *stream, const char *text) { put_line(stream, "+", text); }
void resp_reply_error(resp_stream *stream, const char *text) { put_line(stream, "-ERR ", text); }
void resp_reply_integer(resp_stream *stream, int64_t integer) { put_number(stream, ":", integer); }

void resp_reply_string(resp_stream *stream, const scy_string *string) {
    put_number(stream, "$", string == NULL ? -1 : (int64_t)string->length);
    if (string == NULL) return;
    put(stream, string->text, string->length);
    put(stream, "\r\n", 2);
}

/* Input */

static bool refuse(resp_stream *stream, const char *problem) {
    stream->problem = problem;
    return false;
}

static span unparsed(const resp_stream *stream) {
    return (span){stream->input + stream->parsed, stream->received - stream->parsed};
}

/* Sends the replies so far, then waits for more input. */
static bool receive(resp_stream *stream) {
    const span kept = unparsed(stream);
    memmove(stream->input, kept.start, kept.length);
    flush(stream);
    if (stream->broken) return false;
    size_t count;
    const scy_status status = scy_read(stream->self, stream->socket, stream->input + kept.length,
                                       RESP_BUFFER_SIZE - kept.length, &count, SCY_FOREVER);
    stream->parsed = 0;
    stream->received = kept.length + count;
    return status == SCY_OK;
}

/* Takes a line, and leaves off its LF or CRLF. */
static bool take_line(resp_stream *stream, span *line) {
    for (;;) {
        const span rest = unparsed(stream);
        const char *const end = memchr(rest.start, '\n', rest.length);
        if (end != NULL) {
            const size_t length = (size_t)(end - rest.start);
            stream->parsed += length + 1;
            *line = (span){rest.start, length > 0 && end[-1] == '\r' ? length - 1 : length};
            return true;
        }
        if (rest.length == RESP_BUFFER_SIZE) return refuse(stream, "a line is over 16 KiB");
        if (!receive(stream)) return false;
    }
}

static bool take_bytes(resp_stream *stream, void *destination, size_t length) {
    for (size_t done = 0; done < length;) {
        if (unparsed(stream).length == 0 && !receive(stream)) return false;
        const size_t count = smaller(length - done, unparsed(stream).length);
        memcpy((char *)destination + done, unparsed(stream).start, count);
        stream->parsed += count;
        done += count;
    }
    return true;
}

/* A string is immutable, so one that arrives in pieces is gathered in a byte buffer first. */
static const scy_string *gather_string(resp_stream *stream, size_t length) {
    SCY_FRAME(stream->self);
    scy_bytes *const pieces = scy_new_bytes(stream->self, length, NULL);
    if (!take_bytes(stream, pieces->data, length)) return NULL;
    const scy_string *const string = scy_new_string(stream->self, (char *)pieces->data, length);
    return scy_return(stream->self, string);
}

static const scy_string *take_string(resp_stream *stream, size_t length) {
    const span rest = unparsed(stream);
    if (rest.length < length) return gather_string(stream, length);
    stream->parsed += length;
    return scy_new_string(stream->self, rest.start, length);
}

/* Requests */

/* Parses a line such as `*3` or `$5`. */
static bool parse_header(span line, char marker, size_t *size) {
    int64_t number;
    if (line.length == 0 || line.start[0] != marker) return false;
    if (!resp_parse_integer(line.start + 1, line.length - 1, &number) || number < 0) return false;
    *size = (size_t)number;
    return true;
}

/* Reads `$LENGTH\r\nBYTES\r\n`, and takes the length off the request's `allowance`. */
static bool read_argument(resp_stream *stream, resp_request *request, size_t *allowance) {
    span header;
    size_t length;
    if (!take_line(stream, &header)) return false;
    if (!parse_header(header, '$', &length)) return refuse(stream, "expected $ and a length");
    if (length > *allowance) return refuse(stream, "the request is over 1 MiB");
    *allowance -= length;
    const scy_string *const argument = take_string(stream, length);
    char ending[2];
    if (argument == NULL || !take_bytes(stream, ending, sizeof ending)) return false;
    if (memcmp(ending, "\r\n", 2) != 0) return refuse(stream, "expected CRLF after a string");
    request->arguments[request->count++] = argument;
    return true;
}

static bool read_multibulk(resp_stream *stream, span header, resp_request *request) {
    size_t count;
    if (!parse_header(header, '*', &count)) return refuse(stream, "expected * and a count");
    if (count > RESP_MAX_ARGUMENTS) return refuse(stream, "over 1024 arguments");
    size_t allowance = RESP_MAX_REQUEST_SIZE;
    while (request->count < count) {
        if (!read_argument(stream, request, &allowance)) return false;
    }
    return true;
}

static bool is_blank(char character) { return character == ' ' || character == '\t'; }

static bool split_inline(resp_stream *stream, span line, resp_request *request) {
    const char *const end = line.start + line.length;
    for (const char *next = line.start;;) {
        while (next < end && is_blank(*next)) next++;
        if (next == end) return true;
        if (*next == '"' || *next == '\'') return refuse(stream, "inline words cannot be quoted");
        if (request->count == RESP_MAX_ARGUMENTS) return refuse(stream, "over 1024 arguments");
        const char *const word = next;
        while (next < end && !is_blank(*next)) next++;
        request->arguments[request->count++] =
            scy_new_string(stream->self, word, (size_t)(next - word));
    }
}

bool resp_read(resp_stream *stream, resp_request *request) {
    request->count = 0;
    while (request->count == 0) { // an empty request gets no reply
        span line;
        if (!take_line(stream, &line)) return false;
        const bool multibulk = line.length > 0 && line.start[0] == '*';
        if (!(multibulk ? read_multibulk : split_inline)(stream, line, request)) return false;
    }
    return true;
}

/* Closing a socket that has unread input resets the connection, which can destroy a reply before
 * the client reads it. So end our half, and discard input until the client ends its own. */
static void linger(resp_stream *stream) {
    shutdown(stream->socket, SHUT_WR);
    const scy_deadline deadline = scy_after(linger_time);
    scy_status status = SCY_OK;
    while (status == SCY_OK && scy_now() < deadline.nanoseconds) {
        size_t count;
        status = scy_read(stream->self, stream->socket, stream->input, RESP_BUFFER_SIZE, &count,
                          deadline);
    }
}

void resp_finish(resp_stream *stream) {
    if (stream->problem == NULL) return;
    put_line(stream, "-ERR Protocol error: ", stream->problem);
    flush(stream);
    linger(stream);
}
