/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The data plane's two ring buffers: control messages for discovery, traps for the reconciler. */
#ifndef WEFT_NODE_RINGS_H
#define WEFT_NODE_RINGS_H

#include "node/state.h"

struct rings *rings_open(struct node *node, const struct dataplane *dataplane, struct error *err);
/* Takes NULL. */
void rings_close(struct rings *rings);

#endif
