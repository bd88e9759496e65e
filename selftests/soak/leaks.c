// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include <bpf/bpf.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "api/json.h"
#include "base/alloc.h"
#include "dataplane/dataplane.h"
#include "soak/soak.h"

struct soak_usage soak_usage(struct soak *soak, unsigned int node)
{
	const char *name = soak->nodes[node];
	pid_t pid = fabric_pid(soak->f, name);
	const char *descriptors = fabric_sh(soak->f, name, "ls /proc/%d/fd | wc -l", pid);
	const char *memory = fabric_sh(soak->f, name, "sed -n s/RssAnon://p /proc/%d/status", pid);

	return (struct soak_usage){ strtoul(descriptors, NULL, 10), strtoul(memory, NULL, 10) };
}

static bool count_entry(const void *key, const void *value, void *count)
{
	(void)key, (void)value;
	++*(size_t *)count;
	return true;
}

static size_t count_entries(struct soak *soak, const char *map)
{
	size_t count = 0;

	for (unsigned int node = 0; node < SOAK_NODES; node++) {
		char path[PATH_MAX];
		int fd;

		snprintf(path, sizeof(path), "%s/%s", fabric_pin_dir(soak->f, soak->nodes[node]),
			 map);
		fd = bpf_obj_get(path);
		cr_assert_geq(fd, 0, "%s", path);
		cr_assert_eq(dataplane_walk(fd, count_entry, &count), 0);
		close(fd);
	}
	return count;
}

const char *soak_find_stray_entries(struct soak *soak)
{
	const size_t pairs = SOAK_NODES * (SOAK_NODES - 1);
	size_t routes = 0, hops = 0, i;
	json_t *route;

	for (unsigned int node = 0; node < SOAK_NODES; node++) {
		json_t *view = fabric_json(soak->f, soak->nodes[node], "show routes");

		if (fabric_json_at(fabric_json(soak->f, soak->nodes[node], "show status"),
				   "problems.0"))
			return "a node still has a problem";
		json_array_foreach(json_object_get(view, "routes"), i, route) {
			routes++;
			hops += json_array_size(json_object_get(route, "nodes"));
		}
	}

	/* A label has an entry at each node of its route. */
	if (count_entries(soak, "next_hops") != hops)
		return "next_hops has labels that no route uses";
	if (count_entries(soak, "route_paths") != routes)
		return "route indexes are taken that no route uses";
	if (count_entries(soak, "group_index") != pairs)
		return "group_index has not one group for each pair of nodes";
	if (count_entries(soak, "ingress_links") != 2 * SOAK_LINKS)
		return "ingress_links has not one entry for each port";
	if (count_entries(soak, "port_load"))
		return "ports are still metered";
	return count_entries(soak, "forward_paths") == soak->prefix_entries ?
		       NULL :
		       "forward_paths has changed in size";
}

void soak_note_entries(struct soak *soak)
{
	soak->prefix_entries = count_entries(soak, "forward_paths");
}
