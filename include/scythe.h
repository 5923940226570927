/** @file
 * Scythe: lightweight processes that share garbage-collected objects.
 *
 * This is the one header that a program includes, from C or C++.
 */
#ifndef SCYTHE_H
#define SCYTHE_H

// Clang ignores __extension__ on a flexible array member in C++.
#ifdef __clang__
#pragma clang diagnostic push
#pragma clang diagnostic ignored "-Wc99-extensions"
#endif

#include <scythe/base.h>
#include <scythe/collections.h>
#include <scythe/fields.h>
#include <scythe/frames.h>
#include <scythe/handles.h>
#include <scythe/inline.h>
#include <scythe/inspection.h>
#include <scythe/io.h>
#include <scythe/lifetimes.h>
#include <scythe/messages.h>
#include <scythe/moving.h>
#include <scythe/objects.h>
#include <scythe/options.h>
#include <scythe/processes.h>
#include <scythe/runtime.h>
#include <scythe/statistics.h>
#include <scythe/threads.h>
#include <scythe/types.h>

#ifdef __clang__
#pragma clang diagnostic pop
#endif

#endif
