// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "node/restart.h"

#include "base/log.h"
#include "node/control.h"
#include "node/links.h"

/* Long enough for the other daemons to come back too, when all are restarted together. */
#define PATIENCE_NS (30 * NS_PER_S)

enum node_phase restart_first_phase(const struct dataplane *dataplane)
{
	for (unsigned int link = 1; link < WEFT_MAX_LINKS; link++)
		if (dataplane->links[link].flags & WEFT_LINK_UP)
			return NODE_RECALLING;
	return NODE_RUNNING;
}

static void enter(struct node *node, enum node_phase phase)
{
	node->phase = phase;
	control_wake(node, CONTROL_OWN_RECORD | CONTROL_RECORDS | CONTROL_LINKS);
}

uint64_t restart_advance(struct node *node, uint64_t now_ns)
{
	size_t count, up = 0, named = 0;
	struct node_link *const *links = links_all(node, &count);

	for (size_t i = 0; i < count; i++) {
		up += links[i]->up;
		named += links[i]->announced.neighbour != 0;
	}

	if (!up) {
		enter(node, NODE_RUNNING);
	} else if (now_ns - node->started_ns >= PATIENCE_NS) {
		log_warning("some daemons have not answered; going on without their nodes");
		enter(node, NODE_RUNNING);
	} else if (node->phase == NODE_RECALLING) {
		if (named == up && discovery_synced(node->discovery))
			enter(node, NODE_SYNCING);
	} else if (discovery_has_topology(node->discovery)) {
		log_info("took over the running data plane");
		enter(node, NODE_RUNNING);
	}
	return node->started_ns + PATIENCE_NS;
}
