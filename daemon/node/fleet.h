/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Joins the fleet's agent to the node, for as long as the configuration has `fleet`. */
#ifndef WEFT_NODE_FLEET_H
#define WEFT_NODE_FLEET_H

#include "fleet/agent.h"
#include "node/setup.h"

/* Whether @setup's `fleet` can be used.  It changes nothing, and does not ask etcd. */
int node_fleet_check(struct node *node, const struct setup *setup, struct error *err);
/* Follows a change of node->setup.  It may call node_switch() with that same setup. */
void node_fleet_follow(struct node *node);

/* For `show status`; null without a fleet. */
json_t *node_fleet_view(const struct node *node);
/* NULL if there is none. */
const char *node_fleet_problem(const struct node *node);

#endif
