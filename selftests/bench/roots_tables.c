// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * roots_tables TOPOLOGY...: the size of `next_hops` with `paths: roots`, beside one label for
 * each of the same routes.  Covers every pair that the first node reaches, and fails if one
 * has no route.
 */
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "paths/roots.h"
#include "paths/select.h"
#include "topofile/topofile.h"

#define ROUTES_PER_PAIR 3

struct sizes {
	size_t total;
	size_t largest;
};

struct survey {
	const struct graph *graph;
	struct roots *roots;
	size_t *labels; /* by node index */
	size_t pairs;
	double stretch; /* summed over the pairs: the best route's cost over the least */
};

static void add_size(struct sizes *sizes, size_t size)
{
	sizes->total += size;
	sizes->largest = MAX(sizes->largest, size);
}

static void survey_source(struct survey *survey, uint32_t from)
{
	const struct graph *graph = survey->graph;
	struct path_finder *finder = path_finder_new(graph, from);

	for (uint32_t to = 0; to < graph->node_count; to++) {
		struct path_list list = { 0 };

		if (to == from || path_finder_cost(finder, to) == PATH_UNREACHABLE)
			continue;
		roots_routes(survey->roots, from, to, ROUTES_PER_PAIR, &list);
		if (!list.count)
			errx(EXIT_FAILURE, "no route from %s to %s", graph->nodes[from].name,
			     graph->nodes[to].name);
		for (size_t i = 0; i < list.count; i++)
			for (uint32_t hops = 0; hops <= list.paths[i].length; hops++)
				survey->labels[path_node(graph, &list.paths[i], hops)]++;
		survey->stretch += (double)list.paths[0].cost /
				   (double)path_finder_cost(finder, to);
		survey->pairs++;
		path_list_free(&list);
	}
	path_finder_free(finder);
}

static void report(const char *name, const struct graph *graph)
{
	struct path_finder *finder = path_finder_new(graph, 0);
	struct sizes entries = { 0 }, labels = { 0 };
	uint64_t start_ns = clock_now_ns(), elapsed_ns;
	struct survey survey = { .graph = graph, .roots = path_finder_roots(finder) };
	size_t nodes = 0, roots = 0, count;

	free(roots_entries(survey.roots, 0, &count));
	elapsed_ns = clock_now_ns() - start_ns;

	survey.labels = xcalloc(graph->node_count, sizeof(*survey.labels));
	for (uint32_t node = 0; node < graph->node_count; node++) {
		if (path_finder_cost(finder, node) == PATH_UNREACHABLE)
			continue;
		survey_source(&survey, node);
		free(roots_entries(survey.roots, node, &count));
		add_size(&entries, count);
		roots += roots_is_root(survey.roots, node);
		nodes++;
	}
	for (uint32_t node = 0; node < graph->node_count; node++)
		add_size(&labels, survey.labels[node]);

	if (survey.pairs && nodes)
		printf("%-22.*s %5zu %5zu %7zu %7zu %7zu %7zu %7.2f %5.1f\n",
		       (int)strcspn(name, "."), name, nodes, roots, entries.total / nodes,
		       entries.largest, labels.total / nodes, labels.largest,
		       survey.stretch / (double)survey.pairs, (double)elapsed_ns / NS_PER_MS);
	free(survey.labels);
	path_finder_free(finder);
}

int main(int argc, char **argv)
{
	printf("Entries per node, for %d routes between every pair\n", ROUTES_PER_PAIR);
	printf("%34s %15s %15s\n", "", "with roots", "with labels");
	printf("%-22s %5s %5s %7s %7s %7s %7s %7s %5s\n", "topology", "nodes", "roots", "mean",
	       "most", "mean", "most", "stretch", "ms");
	for (int i = 1; i < argc; i++) {
		struct graph graph = { 0 };
		struct topofile *topo;
		struct error error;

		topo = topofile_load(argv[i], &error);
		if (!topo)
			errx(EXIT_FAILURE, "%s", error.text);
		topofile_graph(topo, &graph);
		report(basename(argv[i]), &graph);
		graph_free(&graph);
		topofile_free(topo);
	}
	return EXIT_SUCCESS;
}
