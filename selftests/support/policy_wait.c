// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "support/policy_wait.h"

#include "api/json.h"

json_t *policy_destination(struct fabric *f, const char *from, const char *to)
{
	json_t *view = fabric_json(f, from, "show policies"), *destination;
	size_t i;

	json_array_foreach(fabric_json_at(view, "policies.0.destinations"), i, destination)
		if (!strcmp(api_get_text(destination, "to"), to))
			return destination;
	return NULL;
}

json_t *policy_routes(struct fabric *f, const char *from, const char *to)
{
	json_t *name = fabric_json_at(fabric_json(f, from, "show policies"), "policies.0.name");
	json_t *all = fabric_json_at(fabric_json(f, from, "show routes"), "routes");
	json_t *routes = json_array(), *route;
	size_t i;

	json_array_foreach(all, i, route)
		if (json_equal(json_object_get(route, "policy"), name) &&
		    !strcmp(api_get_text(route, "to"), to) &&
		    !strcmp(api_get_text(route, "state"), "active"))
			json_array_append(routes, route);
	return routes;
}

static size_t demand_routes(struct fabric *f, const char *from, const char *to)
{
	json_t *routes;
	size_t count;

	fabric_udp(f, from, to, .port = POLICY_PORT, .count = 1);
	routes = policy_routes(f, from, to);
	count = json_array_size(routes);
	json_decref(routes);
	return count;
}

void policy_wait(struct fabric *f, const char *from, const char *to, size_t count)
{
	fabric_until(demand_routes(f, from, to) == count);
	fabric_reset_counts(f);
}
