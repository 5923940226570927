// Decides that a remote or a call is lost, by its silence.
//
// Each round probes every name. One whose export has not answered for the node's patience is lost,
// and so is a call past its expiry. The server's word that nobody has a name fails a lookup, but
// ends no stand-in: the holder may be on a node that is reconnecting. Ordinary subjects answer no
// probes, and are never lost.
//
// Give it every answer that has arrived before a round, or a slow manager would take its own delay
// for the silence of others.
#ifndef SCYTHE_CLUSTER_MANAGER_FAILURE_DETECTOR_H
#define SCYTHE_CLUSTER_MANAGER_FAILURE_DETECTOR_H

#include "cluster/manager/answers.h"
#include "cluster/manager/remotes.h"
#include "cluster/node/calls.h"

// It also owns each remote's `liveness`.
typedef struct failure_detector {
    const remote_table *remotes;
    scy_deadline next_round;
} failure_detector;

// Sends a pending name its first probe, whose answer will settle it.
void detector_watch(const failure_detector *it, remote *far);

void detector_take_answer(scy_process *self, const failure_detector *it, remote *far,
                          const answer *heard);

// The other end says that it is still serving the call.
void detector_extend_call(const failure_detector *it, call *open);

// Makes a round, if one is due.
void detector_poll(scy_process *self, failure_detector *it);

#endif
