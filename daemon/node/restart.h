/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * A daemon that finds a data plane at work knows less than the maps do.  It
 * leaves them alone, and its old record in the fabric, until it has caught up.
 */
#ifndef WEFT_NODE_RESTART_H
#define WEFT_NODE_RESTART_H

#include "node/state.h"

/* The phase to start in. */
enum node_phase restart_first_phase(const struct dataplane *dataplane);
/* Moves to a later phase if it can, and returns when to ask again at the latest. */
uint64_t restart_advance(struct node *node, uint64_t now_ns);

#endif
