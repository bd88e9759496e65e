// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The lab's YAML, GraphML and the generators. */
#include <stdlib.h>

#include "fuzz/fuzz.h"
#include "topofile/topofile.h"

/* Larger ones only slow the fuzzer down. */
#define MAX_LINKS_FOR_A_GRAPH 1000

static void check_topology(struct topofile *topo)
{
	struct graph graph = { 0 };

	assert(topo->node_count && topo->node_count <= TOPOFILE_MAX_NODES);
	assert(topo->link_count <= TOPOFILE_MAX_LINKS);
	if (topo->link_count <= MAX_LINKS_FOR_A_GRAPH) {
		struct error err;

		for (size_t i = 0; i < topo->node_count; i++)
			assert(topofile_find(topo, topo->nodes[i].name, &err) == (int)i);
		/* The graph leaves out a link whose ends are unknown or the same. */
		topofile_graph(topo, &graph);
		assert(graph.edge_count == 2 * topo->link_count);
		graph_free(&graph);
	}
	topofile_free(topo);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct error err;
	struct topofile *topo = topofile_parse(FUZZ_FILE, data, size, &err);
	char *spec = strndup((const char *)data, size);

	if (!topo) {
		fuzz_check_message(err.text);
		topo = topofile_generate(spec, &err);
	}
	if (topo)
		check_topology(topo);
	free(spec);
	return 0;
}
