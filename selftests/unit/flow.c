// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include <criterion/criterion.h>

#include "base/alloc.h"
#include "support/graphs.h"

#define MBIT UINT64_C(1000000)
#define FAR INT32_MAX

struct optimum {
	uint64_t placed;
	int64_t cost;
};

struct arrival {
	int64_t distance;
	uint32_t edge;
	bool undoes;
};

static void improve(struct arrival *nodes, uint32_t from, uint32_t to, struct arrival step)
{
	step.distance += nodes[from].distance;
	if (nodes[from].distance != FAR && step.distance < nodes[to].distance)
		nodes[to] = step;
}

/* The textbook's method, which shares nothing with ours: a unit at a time, by Bellman-Ford. */
static struct optimum solve(const struct graph *graph, uint32_t to, uint64_t demand)
{
	uint64_t *carried = xcalloc(graph->edge_count, sizeof(*carried));
	struct arrival *nodes = xcalloc(graph->node_count, sizeof(*nodes));
	struct optimum optimum = { 0 };

	for (; optimum.placed < demand; optimum.placed++) {
		for (uint32_t node = 0; node < graph->node_count; node++)
			nodes[node].distance = node ? FAR : 0;
		for (uint32_t step = 0; step < graph->node_count * graph->edge_count; step++) {
			uint32_t i = step % graph->edge_count;
			const struct graph_edge *edge = &graph->edges[i];
			int64_t cost = edge->cost;

			if (carried[i] < edge->capacity_bps)
				improve(nodes, edge->from, edge->to,
					(struct arrival){ cost, i, false });
			if (carried[i])
				improve(nodes, edge->to, edge->from,
					(struct arrival){ -cost, i, true });
		}
		if (nodes[to].distance == FAR)
			break;
		optimum.cost += nodes[to].distance;
		for (uint32_t at = to; at;) {
			const struct arrival *step = &nodes[at];

			carried[step->edge] += step->undoes ? -1 : 1;
			at = step->undoes ? graph->edges[step->edge].to :
					    graph->edges[step->edge].from;
		}
	}
	free(carried);
	free(nodes);
	return optimum;
}

static struct path_list place(const struct graph *graph, uint32_t to, uint32_t count,
			      uint64_t demand_bps, const uint64_t *free_bps)
{
	struct path_request request = { PATH_MIN_COST_FLOW, to, count, demand_bps, free_bps };
	struct path_list list = graphs_select(graph, 0, request);
	uint64_t *carried = xcalloc(graph->edge_count, sizeof(*carried));

	for (const struct path *path = list.paths; path < list.paths + list.count; path++)
		for (uint32_t i = 0; i < path->length; i++)
			carried[path->edges[i]] += path->weight;
	for (uint32_t i = 0; i < graph->edge_count; i++)
		graphs_assert(carried[i] <= graph->edges[i].capacity_bps, "edge %u is overbooked",
			      i);
	free(carried);
	return list;
}

Test(flow, matches_an_independent_solution)
{
	for (uint64_t seed = 0; seed < 400; seed++) {
		struct graph graph = graphs_random(seed, 4 + seed % 9, seed % 31, 1 + seed % 10);
		uint32_t to = graph.node_count - 1;
		struct optimum optimum = solve(&graph, to, 1 + seed % 60);
		struct path_list list = place(&graph, to, 100, 1 + seed % 60, NULL);
		int64_t cost = 0;

		for (size_t i = 0; i < list.count; i++)
			cost += list.paths[i].cost * list.paths[i].weight;
		cr_assert_eq(path_list_weight(&list), optimum.placed, "seed %lu", seed);
		cr_assert_eq(cost, optimum.cost, "seed %lu", seed);
		path_list_free(&list);

		list = place(&graph, to, 2, 1 + seed % 60, NULL);
		cr_assert(list.count >= 1 && list.count <= 2);
		cr_assert_leq(path_list_weight(&list), optimum.placed);
		path_list_free(&list);
		graph_free(&graph);
	}
}

#define TRIANGLE "{link-defaults: {rate: 10mbit}, links: [[a, b], [a, c], [c, b]]}"

Test(flow, fills_the_cheapest_path_first_and_says_what_fits)
{
	struct graph graph = graphs_load(TRIANGLE);
	struct path_list list = place(&graph, 1, 16, 15 * MBIT, NULL);

	graphs_expect_paths(&graph, &list, "a b, a c b");
	cr_assert_eq(list.paths[0].weight, 10 * MBIT);
	cr_assert_eq(list.paths[1].weight, 5 * MBIT);
	path_list_free(&list);

	list = place(&graph, 1, 16, 25 * MBIT, NULL);
	cr_assert_eq(path_list_weight(&list), 20 * MBIT);
	path_list_free(&list);
	graph_free(&graph);
}

Test(flow, takes_only_what_is_free_in_its_own_direction)
{
	struct graph graph = graphs_load(TRIANGLE);
	uint64_t free_bps[6] = { 0 };
	struct path_list list;

	free_bps[graph_find_edge(&graph, 0, 1)] = 3 * MBIT;
	list = place(&graph, 1, 16, 15 * MBIT, free_bps);
	graphs_expect_paths(&graph, &list, "a b");
	cr_assert_eq(list.paths[0].weight, 3 * MBIT);
	path_list_free(&list);
	graph_free(&graph);
}

Test(flow, with_too_few_paths_allowed_the_widest_take_over)
{
	struct graph graph = graphs_load("links: [{between: [a, b], rate: 1mbit},"
					 " {between: [a, b], rate: 10mbit, cost: 2}]");
	struct path_list list = place(&graph, 1, 1, 8 * MBIT, NULL);

	cr_assert_eq(list.count, 1);
	cr_assert_eq(list.paths[0].weight, 8 * MBIT);
	path_list_free(&list);
	graph_free(&graph);
}
