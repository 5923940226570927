#include "actors/io/transfers.h"

#include "actors/io/files.h"

#include <sys/ioctl.h>
#include <sys/socket.h>

// What is not a socket counts as a stream.
static int type_of(int number) {
    int type = SOCK_STREAM;
    getsockopt(number, SOL_SOCKET, SO_TYPE, &type, &(socklen_t){sizeof type});
    return type;
}

// After a read of no bytes. Where there are records and a peer, the kernel gives the same for an
// empty record as for the end, so only what is still to come can tell them apart.
static bool has_ended(int number) {
    const int type = type_of(number);
    if (type != SOCK_SEQPACKET) return type == SOCK_STREAM;
    if (!is_shut_down(number)) return false;
    int unread = 0;
    ioctl(number, FIONREAD, &unread);
    return unread == 0;
}

static ssize_t receive(const operation *it) {
    return or_error(recv(it->number, it->destination, it->size, MSG_DONTWAIT));
}

// A datagram socket that is shut down polls as ready for ever, and only a blocking call would end.
ssize_t try_read(operation *it) {
    ssize_t count = receive(it);
    if (count == TRY_WHEN_READY && it->has_waited && is_shut_down(it->number)) {
        count = receive(it);
        if (count == TRY_WHEN_READY) return READ_ENDED;
    }
    if (count == -ENOTSOCK) count = file_read(it->number, it->destination, it->size);
    if (count < 0) return count;
    it->done = (size_t)count;
    return count == 0 && has_ended(it->number) ? READ_ENDED : READ_SOME;
}

ssize_t try_write(operation *it) {
    if (it->size == 0 && type_of(it->number) == SOCK_STREAM) return 0;
    const char *rest = (const char *)it->source + it->done;
    const size_t size = it->size - it->done;
    ssize_t count = or_error(send(it->number, rest, size, MSG_DONTWAIT | MSG_NOSIGNAL));
    if (count == -ENOTSOCK) count = file_write(it->number, rest, size);
    if (count < 0) return count;
    it->done += (size_t)count;
    return it->done < it->size ? TRY_AT_ONCE : 0;
}
