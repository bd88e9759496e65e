// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "node/events.h"

#include <stdlib.h>

#include "api/json.h"
#include "base/alloc.h"
#include "base/log.h"
#include "node/timer.h"
#include "node/views.h"

#define DROPS_PERIOD_NS NS_PER_S

struct events {
	struct node *node;
	struct timer timer;
	struct weft_drops drops; /* at the last look */
};

void events_link(struct node *node, const struct node_link *link)
{
	const char *neighbour = link_neighbour_name(node, link);
	const char *reason = link_reason(node, link);

	if (link->up)
		log_info("link %u (%s) to %s is up, with an MTU of %u", link->number,
			 link->port.interface, neighbour, link->search.mtu);
	else
		log_warning("link %u (%s) is down: %s", link->number, link->port.interface, reason);
	api_publish(node->api, "link",
		    json_pack("{si so so ss so}", "link", link->number, "interface",
			      api_text(link->port.interface), "neighbour", api_text(neighbour),
			      "state", link_state(node, link), "reason", api_text(reason)));
}

void events_node(struct node *node, const struct node_record *record, bool reachable)
{
	if (record->id == discovery_id(node->discovery))
		return;
	if (!reachable)
		log_warning("node %s is unreachable", record->name);
	api_publish(node->api, "node",
		    json_pack("{so ss}", "node", api_text(record->name), "state",
			      reachable ? "reachable" : "unreachable"));
}

void events_route(struct node *node, const struct route *route, enum health_verdict verdict)
{
	static const char *const reasons[] = {
		[HEALTH_LOSSY] = "it loses packets",
		[HEALTH_DEAD] = "probes are not echoed",
	};
	const struct node_link *link = links_find(node, route->link);
	json_t *event = view_group_head(node, route->group);

	json_object_set_new(event, "nodes", view_route_nodes(node, route));
	json_object_set_new(event, "interface", api_text(link ? link->port.interface : ""));
	json_object_set_new(event, "state", json_string(route_state_names[route->state]));
	json_object_set_new(event, "reason", api_text(reasons[verdict]));
	api_publish(node->api, "route", event);
}

void events_swap(struct node *node, const struct route *out, const struct route *in)
{
	json_t *event = view_group_head(node, out->group);

	json_object_set_new(event, "old", view_route_nodes(node, out));
	json_object_set_new(event, "new", view_route_nodes(node, in));
	json_object_set_new(event, "reason", json_string("slower than the other routes"));
	api_publish(node->api, "swap", event);
}

void events_config(struct node *node, const char *state, const char *reason)
{
	log_info("configuration %s%s%s", state, reason ? ": " : "", reason ?: "");
	api_publish(node->api, "config",
		    json_pack("{ss so}", "state", state, "reason", api_text(reason)));
}

static void publish_drops(struct node *node, const char *reason, uint64_t before, uint64_t now)
{
	if (now > before)
		api_publish(node->api, "drop",
			    json_pack("{ss sI}", "reason", reason, "packets",
				      (json_int_t)(now - before)));
}

static uint64_t on_timer(void *context, uint64_t now_ns)
{
	struct events *events = context;
	struct weft_drops drops = dataplane_counters(events->node->dataplane).drops;

#define X(name, text) publish_drops(events->node, #name, events->drops.name, drops.name);
	WEFT_DROPS(X)
#undef X
	events->drops = drops;
	return health_align_ns(now_ns, DROPS_PERIOD_NS);
}

struct events *events_new(struct node *node)
{
	struct events *events = xcalloc(1, sizeof(*events));

	events->node = node;
	timer_init(&events->timer, node->base, on_timer, events);
	timer_advance(&events->timer, 0);
	return events;
}

void events_free(struct events *events)
{
	if (!events)
		return;
	timer_clear(&events->timer);
	free(events);
}
