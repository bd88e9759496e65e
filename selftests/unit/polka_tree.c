// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Trees are checked by forwarding on their IDs alone, as the core does. */
#include <criterion/criterion.h>
#include <math.h>
#include <stdio.h>

#include "base/random.h"
#include "polka/id.h"
#include "polka/tree.h"
#include "support/graphs.h"

static struct polka_profiles *profiles;
static struct polka_forest forest;
static struct error err;

static void make_profiles(void)
{
	profiles = polka_profiles_new();
}

static void free_profiles(void)
{
	free(profiles);
}

TestSuite(polka_tree, .init = make_profiles, .fini = free_profiles);

struct trip {
	const struct graph *graph;
	const struct path_list *list;
	const struct polka_option *option;
	uint32_t edges[WEFT_POLKA_MAX_NODES + 1];
	double arrived[WEFT_MAX_MEMBERS]; /* by path */
};

/* What @node reads in the first or the second ID.  One that is left out reads as 0. */
static uint32_t read_id(const struct graph *graph, const struct polka_option *option, size_t nth,
			uint32_t node)
{
	size_t size = option->ids.head.id_words * 4;

	graphs_assert(option->size == 4 + 4 * option->ids.head.option.words, "the sizes disagree");
	if (option->size < sizeof(option->ids.head) + (nth + 1) * size)
		return 0;
	return polka_id_decode(option->ids.ids + nth * size, size, graph->nodes[node].polka_id);
}

static void arrive(struct trip *trip, uint32_t length, double share)
{
	for (size_t i = 0; i < trip->list->count; i++) {
		if (path_list_has(&(struct path_list){ trip->list->paths + i, 1 }, trip->edges,
				  length)) {
			trip->arrived[i] += share;
			return;
		}
	}
	cr_assert_fail("a packet took a path that nobody asked for");
}

static void forward(struct trip *trip, uint32_t length, double share, uint32_t copies)
{
	const struct graph *graph = trip->graph;
	const struct path *any = trip->list->paths;
	uint32_t node = graph->edges[trip->edges[length - 1]].to, links, ports, profile, nth = 0;

	if (node == path_node(graph, any, any->length)) {
		arrive(trip, length, share);
		return;
	}
	links = read_id(graph, trip->option, 0, node);
	profile = read_id(graph, trip->option, 1, node);
	ports = __builtin_popcount(links);
	graphs_assert(length <= WEFT_POLKA_MAX_NODES && ports, "a packet loops or is dropped");
	graphs_assert(!profile || profiles->entries[profile].ports == ports,
		      "a profile does not fit");
	graphs_assert(!copies || copies >= ports, "the budget of copies runs out");
	for (; links; links &= links - 1) {
		trip->edges[length] = graph_find_edge(graph, node, __builtin_ctz(links));
		forward(trip, length + 1,
			copies ? 1 : share * polka_profile_share(profiles, profile, nth++, ports),
			copies / ports);
	}
}

static struct graph with_node_ids(struct graph graph)
{
	uint32_t node_id = 0;

	for (uint32_t node = 0; node < graph.node_count; node++)
		graph.nodes[node].polka_id = node_id = polka_node_id_next(node_id);
	return graph;
}

static int build(const struct graph *graph, const struct path_list *list, enum polka_mode mode)
{
	struct trip trip = { .graph = graph, .list = list };
	double total = (double)path_list_weight(list), error = 0;

	if (polka_forest_build(graph, profiles, list->paths, list->count, mode, &forest, &err))
		return -1;
	for (const struct polka_tree *tree = forest.trees; tree < forest.trees + forest.count;
	     tree++) {
		trip.option = &tree->option;
		trip.edges[0] = tree->first_edge;
		forward(&trip, 1, mode == POLKA_CLONE ? 1 : (double)tree->weight / total,
			tree->option.ids.head.copies);
		graphs_assert(mode != POLKA_CLONE || tree->option.size == forest.trees->option.size,
			      "copies differ in size");
	}
	for (size_t i = 0; i < list->count; i++) {
		double wanted = mode == POLKA_CLONE ? 1 : (double)list->paths[i].weight / total;

		graphs_assert(fabs(trip.arrived[i] - forest.shares[i]) < 1e-9 &&
				      trip.arrived[i] > 0,
			      "path %zu gets %f, not %f", i, trip.arrived[i], forest.shares[i]);
		error = fmax(error, fabs(trip.arrived[i] - wanted));
	}
	graphs_assert(fabs(error - forest.error) < 1e-9, "the error is %f", error);
	return 0;
}

static struct path_list shortest(const struct graph *graph, uint32_t to, uint32_t count)
{
	return graphs_select(graph, 0,
			     (struct path_request){ PATH_K_SHORTEST, to, count, 0, NULL });
}

static void check_probe(const struct graph *graph, const struct path *path)
{
	struct polka_option option;

	graphs_assert(!polka_probe_build(graph, path, &option, &err), "%s", err.text);
	for (uint32_t i = 1; i < path->length; i++) {
		const struct graph_edge *on = &graph->edges[path->edges[i]];
		const struct graph_edge *back =
			&graph->edges[graph->edges[path->edges[i - 1]].reverse];

		graphs_assert(read_id(graph, &option, 0, on->from) == 1U << on->link &&
				      read_id(graph, &option, 1, on->from) == 1U << back->link,
			      "a probe strays at node %u", on->from);
	}
}

Test(polka_tree, packets_take_exactly_the_given_paths)
{
	struct rng rng = { 5 };

	for (uint64_t seed = 0; seed < 300; seed++) {
		struct graph graph =
			with_node_ids(graphs_random(seed, 4 + seed % 20, seed % 13, 3));
		struct path_list list = shortest(&graph, graph.node_count - 1, 1 + seed % 16);

		for (size_t i = 0; i < list.count; i++) {
			list.paths[i].weight = 1 + rng_below(&rng, 9);
			check_probe(&graph, &list.paths[i]);
		}
		for (enum polka_mode mode = POLKA_SPLIT; mode <= POLKA_SINGLE; mode++)
			cr_assert_eq(build(&graph, &list, mode), 0, "seed %lu: %s", seed, err.text);
		cr_assert_eq(forest.count, list.count);
		path_list_free(&list);
		graph_free(&graph);
	}
}

Test(polka_tree, a_fan_is_one_tree_with_the_nearest_profile)
{
	struct graph graph = with_node_ids(
		graphs_load("links: [[a, core], [core, z], [core, z], [core, z], [core, z]]"));
	struct path_list list = shortest(&graph, 2, 4);

	for (size_t i = 0; i < list.count; i++)
		list.paths[i].weight = graph.edges[list.paths[i].edges[1]].link % 2 ? 50 : 100;
	cr_assert_eq(build(&graph, &list, POLKA_SPLIT), 0);
	cr_assert_eq(forest.count, 1);
	cr_assert_eq(forest.trees->hops->links, 0x3c);
	cr_assert_eq(forest.trees->hops->profile, 11);
	cr_assert_eq(forest.trees->option.size, 16);
	cr_assert_lt(forest.error, 1e-9);

	list.paths[0].weight += 7;
	cr_assert_eq(build(&graph, &list, POLKA_SPLIT), 0);
	cr_assert(forest.error > 0.001 && forest.error < 0.03, "%f", forest.error);

	cr_assert_eq(build(&graph, &list, POLKA_CLONE), 0);
	cr_assert_eq(forest.trees->option.ids.head.copies, 4);
	cr_assert_eq(forest.trees->option.size, 12, "cloning needs no weightID");
	path_list_free(&list);
	graph_free(&graph);
}

Test(polka_tree, paths_that_cross_a_link_both_ways_get_a_tree_each)
{
	struct graph graph = with_node_ids(
		graphs_load("links: [[a, x], [x, b], [x, c], [b, c], [b, z], [c, z]]"));
	struct path_list list = shortest(&graph, graphs_node(&graph, "z"), 4);
	const struct path_list crossing = { list.paths + 2, 2 };

	cr_assert_eq(build(&graph, &crossing, POLKA_SPLIT), 0);
	cr_assert_eq(forest.count, 2);
	path_list_free(&list);
	graph_free(&graph);
}

/* Nodes n0 to n@last in a line.  With @exits, each after n0 also has a link to n@last. */
static struct graph line(uint16_t last, bool exits)
{
	struct graph graph = { 0 };
	char name[16];

	for (uint16_t node = 0; node <= last; node++) {
		snprintf(name, sizeof(name), "n%u", node);
		graph_add_node(&graph, node + 1, name, 0);
		if (node)
			graph_add_link(&graph, (struct graph_end){ node, 2, 1, 0 },
				       (struct graph_end){ node + 1, 1, 1, 0 });
		if (node && exits)
			graph_add_link(&graph, (struct graph_end){ node + 1, 3, 1, 0 },
				       (struct graph_end){ last + 1, node + 3, 1, 0 });
	}
	graph_finish(&graph);
	return with_node_ids(graph);
}

Test(polka_tree, ids_grow_with_the_tree_until_the_header_is_full)
{
	struct graph graph = line(40, false);

	for (uint32_t between = 0; between <= WEFT_POLKA_MAX_NODES + 1; between++) {
		struct path_list list = shortest(&graph, between + 1, 1);

		if (between <= WEFT_POLKA_MAX_NODES) {
			cr_assert_eq(build(&graph, &list, POLKA_SPLIT), 0);
			cr_assert_eq(forest.trees->option.size, 8 + (between + 1) / 2 * 4);
		} else {
			cr_assert_eq(build(&graph, &list, POLKA_SPLIT), -1);
			cr_assert(strstr(err.text, "too large for the header: n31 "), "%s",
				  err.text);
		}
		path_list_free(&list);
	}
	graph_free(&graph);
}

Test(polka_tree, a_tree_that_would_clone_too_often_is_split)
{
	struct graph graph = line(12, true);
	struct path_list list = shortest(&graph, 12, 12);

	cr_assert_eq(build(&graph, &list, POLKA_CLONE), 0);
	cr_assert_eq(forest.count, 2);
	cr_assert_eq(forest.trees->option.ids.head.copies, WEFT_POLKA_MAX_COPIES);
	path_list_free(&list);
	graph_free(&graph);
}

Test(polka_tree, a_node_that_cannot_be_in_an_id_is_named)
{
	struct graph graph = line(3, false);
	struct path_list list = shortest(&graph, 3, 1);
	struct polka_option option;

	graph.nodes[2].polka_id = graph.nodes[1].polka_id;
	cr_assert_eq(build(&graph, &list, POLKA_SPLIT), -1);
	cr_assert_str_eq(err.text, "n1 and n2 have the same PolKA nodeID, 0x1002d");

	graph.nodes[2].polka_id = 0x10001;
	cr_assert_eq(build(&graph, &list, POLKA_SPLIT), -1);
	cr_assert_str_eq(err.text, "n2 has no valid PolKA nodeID");

	graph.edges[list.paths->edges[1]].link = WEFT_POLKA_MAX_LINK + 1;
	cr_assert_eq(polka_probe_build(&graph, list.paths, &option, &err), -1);
	cr_assert(strstr(err.text, "n1 has more ports than a PolKA bitmap"), "%s", err.text);
	path_list_free(&list);
	graph_free(&graph);
}
