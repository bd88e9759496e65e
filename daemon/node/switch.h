/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Puts another configuration in force, as a whole or not at all. */
#ifndef WEFT_NODE_SWITCH_H
#define WEFT_NODE_SWITCH_H

#include "node/setup.h"

/*
 * On success @setup is node->setup, and the caller owns the one that was.  It
 * may be the same one, to take in a change of node->fleet_policies.
 */
int node_switch(struct node *node, struct setup *setup, struct error *err);

/* The halves that a start shares with a switch: the sockets, and what cannot fail. */
int node_switch_sockets(struct node *node, const struct setup *setup, struct error *err);
void node_follow_config(struct node *node);
void node_open_reconciler(struct node *node);

#endif
