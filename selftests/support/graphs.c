// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "support/graphs.h"

#include <criterion/criterion.h>
#include <stdio.h>
#include <sys/param.h>

#include "base/alloc.h"
#include "base/random.h"
#include "topofile/topofile.h"

static struct graph graph_of(struct topofile *topo)
{
	struct graph graph = { 0 };

	topofile_graph(topo, &graph);
	topofile_free(topo);
	return graph;
}

struct graph graphs_load(const char *source)
{
	struct topofile *topo;
	struct error err;

	topo = strchr(source, ' ') ? topofile_parse("test", source, strlen(source), &err) :
				     topofile_load(source, &err);
	cr_assert(topo, "%s", err.text);
	return graph_of(topo);
}

struct graph graphs_random(uint64_t seed, uint32_t nodes, uint32_t extra_links, uint32_t max_cost)
{
	struct topofile *topo = xcalloc(1, sizeof(*topo));
	struct rng rng = { seed };
	struct graph graph;
	char name[16];

	for (uint32_t node = 0; node < nodes; node++) {
		snprintf(name, sizeof(name), "n%u", node);
		topofile_add_node(topo, name);
		if (node)
			topofile_add_link(topo, node, rng_below(&rng, node));
	}
	while (extra_links--) {
		uint32_t a = rng_below(&rng, nodes), b = rng_below(&rng, nodes);

		if (a != b)
			topofile_add_link(topo, a, b);
	}
	graph = graph_of(topo);
	for (uint32_t i = 0; i < graph.edge_count; i++) {
		graph.edges[i].cost = 1 + rng_below(&rng, max_cost);
		graph.edges[i].capacity_bps = 1 + rng_below(&rng, 20);
	}
	return graph;
}

void graphs_list_zoo(glob_t *files)
{
	if (glob(GRAPHS_DATA_DIR "/zoo/*.graphml", 0, NULL, files))
		cr_skip_test("there is no " GRAPHS_DATA_DIR "/zoo");
}

uint32_t graphs_node(const struct graph *graph, const char *name)
{
	uint32_t node = graph_find_name(graph, name);

	graphs_assert(node != GRAPH_NONE, "no node is called %s", name);
	return node;
}

uint64_t *graphs_distances(const struct graph *graph, uint32_t closed)
{
	size_t n = graph->node_count;
	uint64_t *distances = xcalloc(n * n, sizeof(*distances));

	for (size_t i = 0; i < n * n; i++)
		distances[i] = i / n == i % n ? 0 : UINT32_MAX;
	for (uint32_t i = 0; i < graph->edge_count; i++) {
		uint64_t *distance = &distances[graph->edges[i].from * n + graph->edges[i].to];

		if (i != closed)
			*distance = MIN(*distance, graph->edges[i].cost);
	}
	for (size_t via = 0; via < n; via++)
		for (size_t i = 0; i < n * n; i++)
			distances[i] = MIN(distances[i],
					   distances[i / n * n + via] + distances[via * n + i % n]);
	return distances;
}

static void check_path(const struct graph *graph, const struct path *path, uint32_t from,
		       uint32_t to)
{
	bool *visited = xcalloc(graph->node_count, sizeof(*visited));
	uint64_t cost = 0;

	for (uint32_t i = 0; i < path->length; i++) {
		const struct graph_edge *edge = &graph->edges[path->edges[i]];

		visited[from] = true;
		graphs_assert(edge->from == from, "a path breaks at %s", graph->nodes[from].name);
		graphs_assert(!visited[edge->to], "a path loops at %s", graph->nodes[from].name);
		cost += edge->cost;
		from = edge->to;
	}
	graphs_assert(from == to, "a path ends at %s", graph->nodes[from].name);
	graphs_assert(cost == path->cost, "a path has the wrong cost");
	free(visited);
}

void graphs_check_paths(const struct graph *graph, const struct path_list *list, uint32_t from,
			uint32_t to)
{
	for (size_t i = 0; i < list->count; i++) {
		const struct path_list earlier = { list->paths, i };
		const struct path *path = &list->paths[i];

		check_path(graph, path, from, to);
		graphs_assert(!path_list_has(&earlier, path->edges, path->length),
			      "path %zu is a repeat", i);
	}
}

struct path_list graphs_select(const struct graph *graph, uint32_t from,
			       struct path_request request)
{
	struct path_finder *finder = path_finder_new(graph, from);
	struct path_list list = { 0 };

	paths_select(finder, &request, &list);
	path_finder_free(finder);
	graphs_check_paths(graph, &list, from, request.to);
	return list;
}

void graphs_expect_paths(const struct graph *graph, const struct path_list *list,
			 const char *expected)
{
	char *text;
	size_t size;
	FILE *out = open_memstream(&text, &size);

	for (size_t i = 0; i < list->count; i++) {
		const struct path *path = &list->paths[i];

		fputs(i ? ", " : "", out);
		for (uint32_t hops = 0; hops <= path->length; hops++)
			fprintf(out, "%s%s", hops ? " " : "",
				graph->nodes[path_node(graph, path, hops)].name);
	}
	fclose(out);
	cr_expect_str_eq(text, expected);
	free(text);
}
