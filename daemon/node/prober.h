/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Probes the reconciler's routes, and gives it their verdicts and latencies. */
#ifndef WEFT_NODE_PROBER_H
#define WEFT_NODE_PROBER_H

#include "node/state.h"

struct prober *prober_new(struct node *node);
/* Close the reconciler first.  Takes NULL. */
void prober_free(struct prober *prober);

/* For reconcile_open(). */
struct reconcile_hooks prober_hooks(struct prober *prober);
/* The verdict on link @number has changed, or the link is gone. */
void prober_link_changed(struct node *node, uint16_t number);

/* Of a route that the hooks have seen: the share of recent probes that were lost. */
double prober_loss(const struct node *node, const struct route *route);

#endif
