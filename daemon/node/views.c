// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The views of the node as a whole: status and counters. */
#include "node/views.h"

#include <string.h>
#include <unistd.h>
#include <weft/version.h>

#include "node/apply.h"
#include "node/fleet.h"
#include "node/links.h"
#include "node/setup.h"

json_t *view_prefixes(const struct prefix *prefixes, size_t count)
{
	json_t *list = json_array();

	for (size_t i = 0; i < count; i++)
		json_array_append_new(list, api_prefix(&prefixes[i]));
	return list;
}

json_t *view_polka_id(uint32_t polka_id)
{
	return json_sprintf("0x%x", polka_id);
}

static json_t *count_links(const struct node *node)
{
	size_t count, up = 0;
	struct node_link *const *links = links_all(node, &count);

	for (size_t i = 0; i < count; i++)
		up += links[i]->up;
	return json_pack("{si si}", "configured", (int)count, "up", (int)up);
}

static json_t *count_routes(const struct node *node)
{
	size_t count;
	struct route_group *const *groups = reconcile_groups(node->reconciler, &count);
	int active = 0, standby = 0;

	for (size_t i = 0; i < count; i++)
		for (size_t n = 0; n < groups[i]->route_count; n++) {
			const struct route *route = groups[i]->routes[n];

			active += route->announced && route->state == ROUTE_ACTIVE;
			standby += route->announced && route->state == ROUTE_STANDBY;
		}
	return json_pack("{si si}", "active", active, "standby", standby);
}

static bool segment_is_up(const struct node *node, uint32_t id)
{
	size_t count;
	const struct host_problem *problems = host_problems(node->host, &count);
	char subject[sizeof(problems->subject)];

	snprintf(subject, sizeof(subject), "segment %u", id);
	for (size_t i = 0; i < count; i++)
		if (!problems[i].harmless && !strcmp(problems[i].subject, subject))
			return false;
	return true;
}

static json_t *list_segments(const struct node *node)
{
	json_t *list = json_array();

	for (size_t i = 0; i < node->config->segment_count; i++) {
		const struct config_segment *segment = &node->config->segments[i];

		json_array_append_new(list, json_pack("{si so sb}", "id", segment->id, "bridge",
						      api_text(segment->bridge), "up",
						      segment_is_up(node, segment->id)));
	}
	return list;
}

json_t *view_status(const struct node *node)
{
	const struct config *config = node->config;
	json_t *view = json_object();
	size_t reachable;

	discovery_records(node->discovery, &reachable);
	reachable = MAX(reachable, 1);

	view_put_text(view, "node", config->node);
	view_put_count(view, "number", discovery_number(node->discovery));
	view_put(view, "polka_id", view_polka_id(discovery_polka_id(node->discovery)));
	view_put_text(view, "version", WEFT_VERSION);
	view_put_count(view, "pid", getpid());
	view_put_count(view, "uptime_s", (clock_now_ns() - node->started_ns) / NS_PER_S);
	view_put_text(view, "config_file", node->setup->file);
	view_put_count(view, "mtu", node->dataplane->settings->mtu);
	view_put(view, "prefixes", view_prefixes(config->prefixes, config->prefix_count));
	view_put(view, "nodes",
		 json_pack("{si si}", "known", (int)reachable, "reachable", (int)reachable));
	view_put(view, "links", count_links(node));
	view_put(view, "routes", count_routes(node));
	view_put(view, "segments", list_segments(node));
	view_put(view, "confirm_within_s", apply_time_left(node));
	view_put(view, "fleet", node_fleet_view(node));
	view_put(view, "problems", view_problems(node));
	return view;
}

static json_t *daemon_counters(const struct node *node)
{
	json_t *counters = json_object();
	uint64_t rejected = 0;

#define X(name) view_put_count(counters, #name, node->counters.name);
	NODE_COUNTERS(X)
#undef X
	view_put_count(counters, "path_searches", planner_searches(node->planner));
	for (enum discovery_counter i = 0; i < DISCOVERY_COUNTER_COUNT; i++) {
		uint64_t count = discovery_counter(node->discovery, i);

		view_put_count(counters, discovery_counter_name(i), count);
		rejected += i >= DISCOVERY_REFUSED_LINK ? count : 0;
	}
	view_put_count(counters, "control_rejected", rejected);
	return counters;
}

json_t *view_counters(const struct node *node)
{
	const struct weft_counters counters = dataplane_counters(node->dataplane);
	json_t *events = json_object(), *drops = json_object();

#define X(name, text) view_put_count(events, #name, counters.name);
	WEFT_EVENTS(X)
#undef X
#define X(name, text) view_put_count(drops, #name, counters.drops.name);
	WEFT_DROPS(X)
#undef X
	return json_pack("{so so so}", "events", events, "drops", drops, "daemon",
			 daemon_counters(node));
}

json_t *node_view(const struct node *node, const struct api_request *request)
{
	static json_t *(*const plain_views[])(const struct node *) = {
		[API_STATUS] = view_status,	[API_LINKS] = view_links,
		[API_TOPOLOGY] = view_topology, [API_ROUTES] = view_routes,
		[API_POLICIES] = view_policies, [API_COUNTERS] = view_counters,
	};

	if (request->command == API_FLOWS)
		return view_flows(node, request->limit);
	if (request->command == API_EXPLAIN)
		return view_explain(node, &request->packet);
	return plain_views[request->command](node);
}
