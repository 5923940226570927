// Reading and writing what is not a socket, without blocking.
//
// O_NONBLOCK belongs to the open file, which a shell, a child or stdio may share. So a file that
// lacks it gets the first of these that suits it:
//
// - RWF_NOWAIT, for one call. Recent kernels take it for pipes, eventfds and timerfds.
// - A *twin*: the same pipe or pseudo-terminal, opened again through /proc with flags of its own.
//   It lasts for one call, since nothing would tell of a plain `close` of the original.
// - A poll, and then a call for no more than the poll promises. It blocks only if a reader or a
//   writer from outside the runtime gets in between.
#ifndef SCYTHE_ACTORS_IO_FILES_H
#define SCYTHE_ACTORS_IO_FILES_H

#include "actors/io/operation.h"

// These return a count, or minus an error number.
ssize_t file_read(int number, void *destination, size_t size);
ssize_t file_write(int number, const void *source, size_t size); // raises no SIGPIPE

#endif
