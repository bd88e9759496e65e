// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* What there is to say about a link. */
#include "node/links.h"

const char *link_state(const struct node *node, const struct node_link *link)
{
	if (link->up)
		return "up";
	return host_link(node->host, link->number)->ifindex ? "down" : "absent";
}

static const char *why_down(const struct node_link *link, const struct discovery_link *found)
{
	if (!found->neighbour)
		return link->port.has_peer ?
			       "no answer from the peer; check that weftd runs there and lists this end, and that UDP port 6081 is open" :
			       "no neighbour answers; check that weftd runs at the other end and lists that port";
	if (health_link_is_damped(&link->health))
		return "held down for a while, because it has failed often";
	if (!link->health.alive)
		return "probes are not echoed";
	return "its MTU is not known: padded probes are not echoed";
}

const char *link_reason(const struct node *node, const struct node_link *link)
{
	const struct discovery_link *found = discovery_link(node->discovery, link->number);
	const struct host_link *port = host_link(node->host, link->number);

	if (!port->usable)
		return port->problem;
	if (found->fault != DISCOVERY_FAULT_NONE)
		return discovery_fault_text(found->fault);
	if (!link->up)
		return why_down(link, found);
	if (link->verdict == HEALTH_DEAD)
		return "avoided: probes have gone unanswered";
	if (link->verdict == HEALTH_LOSSY)
		return "avoided: it loses packets";
	return port->note[0] ? port->note : NULL;
}

const char *link_neighbour_name(const struct node *node, const struct node_link *link)
{
	const struct discovery_link *found = discovery_link(node->discovery, link->number);

	return found->neighbour && found->name[0] ? found->name : NULL;
}

uint64_t link_capacity_bps(const struct node *node, const struct node_link *link)
{
	return link->port.capacity_bps ?: host_link(node->host, link->number)->speed_bps;
}
