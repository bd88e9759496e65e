/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The one path from any change to the maps: run discovery, announce this node,
 * give the records to the planner, reconcile, and tell the host what the plan needs.
 */
#ifndef WEFT_NODE_CONTROL_H
#define WEFT_NODE_CONTROL_H

#include "node/state.h"

/* What may have gone stale. */
#define CONTROL_OWN_RECORD 0x1
#define CONTROL_RECORDS 0x2 /* the planner's */
#define CONTROL_LINKS 0x4 /* what the links know of their neighbours */
#define CONTROL_LOCALS 0x8
#define CONTROL_HOST 0x10 /* the MTU and the meters */

struct control *control_new(struct node *node);
/* Takes NULL. */
void control_free(struct control *control);

/* For discovery_new() and host_start(), with the node as the context. */
struct discovery_callbacks control_discovery_callbacks(struct node *node);
host_callback control_host_changed;

/* Has that path run on the loop's next turn.  @stale may be 0. */
void control_wake(struct node *node, unsigned int stale);
/* Whether everything that the node knows has reached the maps and the neighbours. */
bool control_is_settled(const struct node *node);
/* Why the node's record cannot be announced, or NULL. */
const char *control_record_error(const struct node *node);

#endif
