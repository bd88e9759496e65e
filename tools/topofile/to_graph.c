// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "topofile/to_graph.h"

#include <stdlib.h>

#include "base/alloc.h"
#include "polka/id.h"

/* What a veth reports, and so what a daemon in the lab believes of a link without a rate. */
#define DEFAULT_CAPACITY_BPS UINT64_C(10000000000)

static int add_link(struct graph *graph, const struct topofile_link *link, uint16_t *last_links,
		    struct error *err)
{
	uint64_t capacity_bps = link->capacity_bps ? link->capacity_bps : link->rate_bps;
	struct graph_end ends[2];

	for (size_t side = 0; side < ARRAY_SIZE(ends); side++) {
		uint32_t node = link->ends[side];

		if (last_links[node] == UINT16_MAX)
			return error_set(err, "%s has more than %d links", graph->nodes[node].name,
					 UINT16_MAX);
		ends[side] = (struct graph_end){
			.node = graph->nodes[node].number,
			.link = ++last_links[node],
			.cost = link->cost,
			.capacity_bps = capacity_bps ? capacity_bps : DEFAULT_CAPACITY_BPS,
		};
	}
	graph_add_link(graph, ends[0], ends[1]);
	return 0;
}

int topofile_to_graph(const struct topofile *topo, struct graph *graph, struct error *err)
{
	uint16_t *last_links = xcalloc(topo->node_count, sizeof(*last_links));
	uint32_t polka_id = 0;
	int ret = 0;

	for (size_t i = 0; i < topo->node_count; i++) {
		polka_id = polka_node_id_next(polka_id);
		graph_add_node(graph, i + 1, topo->nodes[i].name, polka_id);
	}
	for (size_t i = 0; i < topo->link_count && !ret; i++)
		ret = add_link(graph, &topo->links[i], last_links, err);
	free(last_links);
	if (ret)
		graph_free(graph);
	else
		graph_finish(graph);
	return ret;
}
