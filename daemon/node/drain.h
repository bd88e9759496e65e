/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * A link that leaves the configuration leaves the topology at once, but keeps its
 * port for a moment, to carry what was sent before the other nodes had heard.
 */
#ifndef WEFT_NODE_DRAIN_H
#define WEFT_NODE_DRAIN_H

#include "node/state.h"

struct drain *drain_new(struct node *node);
/* Takes NULL. */
void drain_free(struct drain *drain);

/* As host_configure().  The host's links are those of @config, and then those that drain. */
int drain_configure_host(struct node *node, const struct config *config, struct error *err);
bool drain_is_over(const struct node *node);

#endif
