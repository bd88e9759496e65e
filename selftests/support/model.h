/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * A fabric that is nothing but records, for the planner.  Nodes are known by name.
 * The nth, from 1, has id and number n and announces 10.n.0.0/24; each numbers its
 * links from 1 in the topology's order.  A change is seen once it is published.
 */
#ifndef WEFT_SUPPORT_MODEL_H
#define WEFT_SUPPORT_MODEL_H

#include "plan/plan.h"
#include "topofile/topofile.h"

#define MODEL_LINK_MTU 1472

struct model_node {
	struct node_record content; /* to change at will; its links are made from `links` */
	struct record_link *links; /* by number, less one; one that is cut has a cost of 0 */
	size_t link_count;
	struct prefix prefix;
	struct config *config;
	struct planner *planner;
};

struct model {
	struct topofile *topo;
	struct model_node *nodes;
	const struct node_record **records;
};

/* @topology is the lab's YAML or a generator. */
struct model *model_new(const char *topology);
/* Takes over @topo. */
struct model *model_from(struct topofile *topo);
void model_free(struct model *model);

struct model_node *model_node(const struct model *model, const char *name);
/* @settings are top-level keys of the node's YAML. */
void model_configure(struct model *model, const char *name, const char *settings);
/* Gives the node a new planner, as a restart does. */
void model_restart(struct model *model, const char *name);
void model_publish(struct model *model, const char *name);
/* Has @a withdraw or restore its first link to @b, and publishes that. */
void model_cut(struct model *model, const char *a, const char *b, bool cut);

/* Gives the node's planner the records, without running it. */
void model_inform(struct model *model, const char *name);
/* Informs the planner and runs it to the end.  Its flags and reservations go into `content`. */
const struct plan *model_plan(struct model *model, const char *name);
/* The key of the group of @policy, which is a name, to node @to. */
struct weft_group_key model_key(const struct model *model, const char *from, const char *policy,
				const char *to);
/* Plans, and returns that group or NULL. */
const struct plan_group *model_group(struct model *model, const char *from, const char *policy,
				     const char *to);

#endif
