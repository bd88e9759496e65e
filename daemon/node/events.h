/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* What happened, for the log and for `weftctl monitor`. */
#ifndef WEFT_NODE_EVENTS_H
#define WEFT_NODE_EVENTS_H

#include "node/links.h"

/* It watches the drop counters. */
struct events *events_new(struct node *node);
/* Takes NULL. */
void events_free(struct events *events);

void events_link(struct node *node, const struct node_link *link);
void events_node(struct node *node, const struct node_record *record, bool reachable);
void events_route(struct node *node, const struct route *route, enum health_verdict verdict);
void events_swap(struct node *node, const struct route *out, const struct route *in);
/* @reason may be NULL. */
void events_config(struct node *node, const char *state, const char *reason);

#endif
