// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include <criterion/criterion.h>
#include <sys/param.h>

#include "base/alloc.h"
#include "support/graphs.h"

/* The four nodes of the published experiment on spilling. */
#define SPILL_TOPOLOGY "links: [[a, b], [a, c], [b, d], [c, d], {between: [a, d], cost: 2}]"

static struct path_list choose(const struct graph *graph, enum path_kind kind, uint32_t from,
			       uint32_t to, uint32_t count)
{
	return graphs_select(graph, from, (struct path_request){ kind, to, count, 0, NULL });
}

static void expect_choice(const char *topology, enum path_kind kind, const char *from,
			  const char *to, uint32_t count, const char *expected)
{
	struct graph graph = graphs_load(topology);
	struct path_list list = choose(&graph, kind, graphs_node(&graph, from),
				       graphs_node(&graph, to), count);

	graphs_expect_paths(&graph, &list, expected);
	path_list_free(&list);
	graph_free(&graph);
}

/* Adds every loop-free path to @to that starts with the first @length of @edges. */
static void enumerate(const struct graph *graph, uint32_t at, uint32_t to, uint32_t visited,
		      uint32_t *edges, uint32_t length, struct path_list *all)
{
	if (at == to) {
		path_list_add(all, graph, edges, length);
		return;
	}
	graph_for_each_edge(edge, graph, at) {
		edges[length] = edge;
		if (!(visited >> graph->edges[edge].to & 1))
			enumerate(graph, graph->edges[edge].to, to, visited | 1U << at, edges,
				  length + 1, all);
	}
}

static struct path_list brute_force(const struct graph *graph, uint32_t to)
{
	struct path_list all = { 0 };
	uint32_t edges[32];

	enumerate(graph, 0, to, 0, edges, 0, &all);
	path_list_sort(&all);
	return all;
}

Test(paths, k_shortest_matches_brute_force)
{
	for (uint64_t seed = 0; seed < 300; seed++) {
		struct graph graph = graphs_random(seed, 3 + seed % 8, seed % 11, 1 + seed % 7);
		struct path_finder *finder = path_finder_new(&graph, 0);

		for (uint32_t to = 1; to < graph.node_count; to++) {
			struct path_request request = { PATH_K_SHORTEST, to, 40, 0, NULL };
			struct path_list all = brute_force(&graph, to), found = { 0 };

			paths_select(finder, &request, &found);
			graphs_check_paths(&graph, &found, 0, to);
			graphs_assert(found.count == MIN(all.count, request.count),
				      "seed %lu: %zu paths of %zu", seed, found.count, all.count);
			for (size_t i = 0; i < found.count; i++)
				graphs_assert(found.paths[i].cost == all.paths[i].cost,
					      "seed %lu: path %zu to %u is too dear", seed, i, to);
			path_list_free(&all);
			path_list_free(&found);
		}
		path_finder_free(finder);
		graph_free(&graph);
	}
}

Test(paths, equal_cost_finds_exactly_the_shortest)
{
	for (uint64_t seed = 0; seed < 200; seed++) {
		struct graph graph = graphs_random(seed, 9, seed % 12, 1 + seed % 2);
		struct path_list all = brute_force(&graph, 8);
		struct path_list found = choose(&graph, PATH_EQUAL_COST, 0, 8, 100);
		size_t equal = 0;

		while (equal < all.count && all.paths[equal].cost == all.paths[0].cost)
			equal++;
		graphs_assert(found.count == equal, "seed %lu: %zu of %zu", seed, found.count,
			      equal);
		for (size_t i = 0; i < found.count; i++)
			graphs_assert(found.paths[i].cost == all.paths[0].cost, "seed %lu", seed);
		path_list_free(&all);
		path_list_free(&found);
		graph_free(&graph);
	}
}

/* How often the first @count paths of @list use the links of @path. */
static uint64_t sharing(const struct graph *graph, const struct path_list *list, size_t count,
			const struct path *path)
{
	uint64_t shared = 0;

	for (size_t n = 0; n < count; n++)
		for (uint32_t i = 0; i < list->paths[n].length; i++)
			for (uint32_t j = 0; j < path->length; j++)
				shared += list->paths[n].edges[i] == path->edges[j] ||
					  list->paths[n].edges[i] ==
						  graph->edges[path->edges[j]].reverse;
	return shared;
}

Test(paths, diverse_shares_least_and_then_costs_least)
{
	for (uint64_t seed = 0; seed < 200; seed++) {
		struct graph graph = graphs_random(seed, 8, seed % 9, 1 + seed % 6);
		struct path_list all = brute_force(&graph, 7);
		struct path_list found = choose(&graph, PATH_DIVERSE, 0, 7, 6);

		graphs_assert(found.count == MIN(all.count, 6), "seed %lu: too few paths", seed);
		for (size_t n = 0; n < found.count; n++) {
			const struct path_list earlier = { found.paths, n };
			uint64_t rank = sharing(&graph, &found, n, &found.paths[n]) << 32 |
					found.paths[n].cost;

			for (const struct path *other = all.paths; other < all.paths + all.count;
			     other++)
				graphs_assert(path_list_has(&earlier, other->edges,
							    other->length) ||
						      (sharing(&graph, &found, n, other) << 32 |
						       other->cost) >= rank,
					      "seed %lu: a better path than %zu exists", seed, n);
		}
		path_list_free(&all);
		path_list_free(&found);
		graph_free(&graph);
	}
}

Test(paths, asking_for_standbys_leaves_the_active_paths_alone)
{
	for (uint64_t seed = 0; seed < 100; seed++) {
		enum path_kind kind = seed % (PATH_DAG + 1);
		struct graph graph = graphs_random(seed, 15, 20, 2);
		struct path_list few = choose(&graph, kind, 3, 11, 3);
		struct path_list many = choose(&graph, kind, 3, 11, 8);
		const struct path_list first = { many.paths, MIN(many.count, 3) };

		cr_assert_eq(few.count, first.count);
		for (size_t i = 0; i < few.count; i++)
			cr_assert(path_list_has(&first, few.paths[i].edges, few.paths[i].length));
		path_list_free(&few);
		path_list_free(&many);
		graph_free(&graph);
	}
}

/* A bit for each node that is half-way along a path. */
static uint64_t middle_nodes(const struct graph *graph, const struct path_list *list)
{
	uint64_t middles = 0;

	for (const struct path *path = list->paths; path < list->paths + list->count; path++)
		middles |= UINT64_C(1) << path_node(graph, path, path->length / 2);
	return middles;
}

Test(paths, a_fat_tree_uses_every_core)
{
	struct graph graph = graphs_load("fat-tree:4");
	uint64_t *distances = graphs_distances(&graph, GRAPH_NONE);
	size_t pairs = 0;

	for (uint32_t pair = 0; pair < graph.node_count * graph.node_count; pair++) {
		uint32_t from = pair / graph.node_count, to = pair % graph.node_count;

		/* Edge switches have two links, and four hops between pods. */
		if (distances[pair] != 4 || graph.nodes[from].degree != 2 ||
		    graph.nodes[to].degree != 2)
			continue;
		for (enum path_kind kind = PATH_DIVERSE; kind <= PATH_EQUAL_COST; kind++) {
			struct path_list list = choose(&graph, kind, from, to, 4);

			cr_assert_eq(__builtin_popcountll(middle_nodes(&graph, &list)), 4);
			if (kind != PATH_K_SHORTEST)
				cr_assert_eq(sharing(&graph, &list, 1, &list.paths[1]), 0);
			path_list_free(&list);
		}
		pairs++;
	}
	cr_assert_eq(pairs, 48);
	free(distances);
	graph_free(&graph);
}

Test(paths, leaves_do_not_all_pick_the_same_spines)
{
	struct graph graph = graphs_load("leaf-spine:12x8");
	uint32_t uses[20] = { 0 }, spines = 0;

	cr_assert_eq(graph.node_count, ARRAY_SIZE(uses));
	for (uint32_t pair = 0; pair < graph.node_count * graph.node_count; pair++) {
		uint32_t from = pair / graph.node_count, to = pair % graph.node_count;
		struct path_list list;

		if (graph.nodes[from].degree != 8 || graph.nodes[to].degree != 8)
			continue;
		list = choose(&graph, pair % 2 ? PATH_DIVERSE : PATH_EQUAL_COST, from, to, 2);
		for (size_t i = 0; i < list.count; i++)
			uses[path_node(&graph, &list.paths[i], 1)]++;
		path_list_free(&list);
	}
	/* An even share of 132 pairs with two paths each is 33. */
	for (uint32_t node = 0; node < graph.node_count; node++)
		spines += uses[node] >= 20;
	cr_assert_eq(spines, 8);
	graph_free(&graph);
}

Test(paths, parallel_links_are_distinct_paths)
{
	for (enum path_kind kind = PATH_DIVERSE; kind <= PATH_DAG; kind++)
		expect_choice("links: [[a, b], [a, b], [b, a]]", kind, "a", "b", 4,
			      "a b, a b, a b");
}

Test(paths, there_is_none_to_oneself_or_across_a_partition)
{
	for (enum path_kind kind = PATH_DIVERSE; kind <= PATH_EQUAL_PORTS; kind++) {
		expect_choice("links: [[a, b], [c, d]]", kind, "a", "d", 4, "");
		expect_choice("links: [[a, b], [c, d]]", kind, "a", "a", 4, "");
	}
}

Test(paths, equally_distant_neighbours_spill_through_each_other)
{
	expect_choice(SPILL_TOPOLOGY, PATH_DAG, "a", "b", 16, "a b, a d b");
	expect_choice(SPILL_TOPOLOGY, PATH_DAG, "a", "c", 16, "a c, a d c");
	expect_choice(SPILL_TOPOLOGY, PATH_DAG, "a", "d", 16, "a b d, a c d, a d");
	expect_choice(SPILL_TOPOLOGY, PATH_DAG, "d", "b", 16, "d b, d a b");
	expect_choice(SPILL_TOPOLOGY, PATH_DAG, "d", "c", 16, "d c, d a c");
	expect_choice(SPILL_TOPOLOGY, PATH_DAG, "d", "a", 16, "d b a, d c a, d a");
	expect_choice(SPILL_TOPOLOGY, PATH_EQUAL_PORTS, "a", "b", 16, "a b");
}

/* Follows every choice that the nodes could make. */
static void walk_dag(const struct graph *graph, const struct path_list *ports, uint32_t at,
		     uint32_t to, uint32_t visited)
{
	graphs_assert(!(visited >> at & 1), "a packet for %u comes back to %u", to, at);
	graphs_assert(at == to || (ports[at].count && !ports[at].paths[0].sideways),
		      "%u has no default port towards %u", at, to);
	for (size_t i = 0; i < ports[at].count; i++) {
		const struct path *port = &ports[at].paths[i];

		graphs_assert(!i || port[-1].cost <= port->cost, "ports are out of order");
		if (!port->sideways || !visited)
			walk_dag(graph, ports, path_node(graph, port, 1), to, visited | 1U << at);
	}
}

Test(paths, no_dag_has_a_loop_and_each_uses_every_link)
{
	for (uint64_t seed = 0; seed < 400; seed++) {
		struct path_list ports[12];
		struct graph graph = graphs_random(seed, ARRAY_SIZE(ports), seed % 20,
						   1 + seed % 4);
		uint32_t to = seed % graph.node_count, link_ends = 0;

		for (uint32_t node = 0; node < graph.node_count; node++)
			ports[node] = choose(&graph, PATH_DAG, node, to, 100);
		for (uint32_t node = 0; node < graph.node_count; node++) {
			walk_dag(&graph, ports, node, to, 0);
			for (size_t i = 0; i < ports[node].count; i++)
				link_ends += ports[node].paths[i].sideways ? 1 : 2;
		}
		cr_assert_eq(link_ends, graph.edge_count);
		for (uint32_t node = 0; node < graph.node_count; node++)
			path_list_free(&ports[node]);
		graph_free(&graph);
	}
}

Test(paths, a_listed_path_goes_through_exactly_its_nodes)
{
	enum { A, B, C, D };
	struct graph graph = graphs_load("links: [[a, b], [b, c], [c, d], [a, b], [b, d]]");
	struct path_finder *finder = path_finder_new(&graph, A);
	struct path_list list = { 0 };
	struct error err;

	cr_assert_eq(paths_via(finder, (uint32_t[]){ B, C }, 2, D, &list, &err), 0);
	cr_assert_eq(paths_via(finder, (uint32_t[]){ B }, 1, D, &list, &err), 0);
	cr_assert_eq(paths_via(finder, (uint32_t[]){ B, C }, 2, B, &list, &err), 0);
	cr_assert_neq(list.paths[0].edges[0], list.paths[1].edges[0], "parallel links take turns");

	cr_assert_eq(paths_via(finder, NULL, 0, D, &list, &err), -1);
	cr_assert_str_eq(err.text, "no live link joins a and d");
	cr_assert_eq(paths_via(finder, (uint32_t[]){ B, C, B }, 3, D, &list, &err), -1);
	cr_assert_str_eq(err.text, "the path visits b twice");
	graphs_expect_paths(&graph, &list, "a b c d, a b d, a b");
	path_list_free(&list);
	path_finder_free(finder);
	graph_free(&graph);
}

Test(paths, every_file_of_the_zoo_plans)
{
	glob_t files;

	graphs_list_zoo(&files);
	for (size_t file = 0; file < files.gl_pathc; file++) {
		struct graph graph = graphs_load(files.gl_pathv[file]);
		struct path_finder *finder = path_finder_new(&graph, 0);

		for (uint32_t i = 0; i < graph.edge_count; i++)
			graph.edges[i].capacity_bps = 1;
		for (uint32_t to = 1; to < graph.node_count; to += 1 + graph.node_count / 40) {
			uint64_t cost = path_finder_cost(finder, to);

			for (enum path_kind kind = PATH_DIVERSE; kind <= PATH_EQUAL_PORTS; kind++) {
				struct path_request request = { kind, to, 4, 1, NULL };
				struct path_list list = { 0 };

				paths_select(finder, &request, &list);
				graphs_check_paths(&graph, &list, 0, to);
				graphs_assert(list.count ? kind == PATH_ROOTS ||
								   list.paths[0].cost == cost :
							   cost == PATH_UNREACHABLE,
					      "%s: kind %d to node %u", files.gl_pathv[file], kind,
					      to);
				path_list_free(&list);
			}
		}
		path_finder_free(finder);
		graph_free(&graph);
	}
	globfree(&files);
}
