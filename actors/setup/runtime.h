// A runtime: all the parts, side by side. Each part is given only those that it needs.
#ifndef SCYTHE_ACTORS_SETUP_RUNTIME_H
#define SCYTHE_ACTORS_SETUP_RUNTIME_H

#include "actors/io/helpers.h"
#include "actors/processes/exit_hooks.h"
#include "actors/scheduler/scheduler.h"
#include "actors/setup/output_files.h"
#include "actors/supervision/watchdog.h"
#include "actors/waiting/self_inspection.h"

struct scy_runtime {
    struct scy_runtime *next; // see runtime_list.h
    scy_options options;      // those that can change need the lock
    collector *collector;
    atomic_bool killing; // a shutdown has run out of time

    pthread_mutex_t options_lock;
    int64_t start_time;
    output_files output_files;
    self_inspection self_inspection;
    watchdog watchdog;
    scheduler scheduler;
    _Alignas(CACHE_LINE) exit_hooks exit_hooks;
    _Alignas(CACHE_LINE) helper_pool helpers;
};

#endif
