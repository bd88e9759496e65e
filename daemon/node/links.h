/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The life of each link: its port, its neighbour, its probes, and whether it is up. */
#ifndef WEFT_NODE_LINKS_H
#define WEFT_NODE_LINKS_H

#include "health/link.h"
#include "health/mtu.h"
#include "node/state.h"

struct link_load {
	uint64_t bps; /* sent in the last period */
	uint64_t announced_bps;
	uint64_t weft_bytes, port_bytes; /* at sampled_ns */
	uint64_t sampled_ns;
};

struct node_link {
	uint16_t number;
	struct config_port port;
	uint64_t added_ns;
	bool usable;
	uint32_t ifindex;

	struct health_link health;
	struct mtu_search search;
	uint64_t due_ns;
	unsigned int busy_routes; /* that start here; the prober counts them */
	struct link_load load;

	bool up;
	enum health_verdict verdict; /* for the routes that start here */
	struct record_link announced; /* all zeroes while it is not up */
};

/* Links that an earlier daemon left up stay up. */
struct links *links_new(struct node *node);
/* Takes NULL. */
void links_free(struct links *links);

/* Adds and removes links to match the host's, after a change of configuration. */
void links_follow_config(struct node *node);
/* After a change in the host's links, or in discovery's. */
void links_refresh(struct node *node);

/* In the order of the configuration. */
struct node_link *const *links_all(const struct node *node, size_t *count);
/* NULL if there is none. */
struct node_link *links_find(const struct node *node, uint16_t number);
/* Has a probe sent now, and the pace chosen anew. */
void link_probe_soon(struct node *node, struct node_link *link);

/* "up", "down" or "absent". */
const char *link_state(const struct node *node, const struct node_link *link);
/* Why it is not up, or what else is amiss; or NULL. */
const char *link_reason(const struct node *node, const struct node_link *link);
/* NULL if it is not known. */
const char *link_neighbour_name(const struct node *node, const struct node_link *link);
uint64_t link_capacity_bps(const struct node *node, const struct node_link *link);

/* Sends a frame from dataplane/frame.h.  One that cannot be sent is as good as lost. */
void links_send(struct node *node, const void *frame, size_t size);

#endif
