// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* A node's fragments: to its two nearest roots, and then one through each of its other ports. */
#include <stdlib.h>

#include "paths/roots_parts.h"

/* Out by @port, and on along the tree of @root. */
struct way {
	const struct root *root;
	uint32_t port;
	uint64_t weight;
};

static bool leads_through(const struct spt *tree, uint32_t from, uint32_t node)
{
	while (tree->distance[from] > tree->distance[node])
		from = spt_parent(tree, from);
	return from == node;
}

static struct way to_nearest_root(const struct roots *roots, uint32_t node,
				  const struct root *except)
{
	struct way best = { .weight = SPT_INFINITE };

	for (const struct root *root = roots->roots; root < roots->roots + roots->count; root++) {
		const struct spt *tree = &root->tree;

		if (root != except && tree->root != node && tree->distance[node] < best.weight)
			best = (struct way){ root, roots->graph->edges[tree->edge[node]].reverse,
					     tree->distance[node] };
	}
	return best;
}

static struct way through_port(const struct roots *roots, uint32_t port)
{
	const struct graph_edge *edge = &roots->graph->edges[port];
	struct way best = { .weight = SPT_INFINITE };

	for (const struct root *root = roots->roots; root < roots->roots + roots->count; root++) {
		uint64_t weight = roots->weights[port] + root->tree.distance[edge->to];

		if (weight < best.weight && !leads_through(&root->tree, edge->to, edge->from))
			best = (struct way){ root, port, weight };
	}
	return best;
}

/* The number follows from the first link, so that it outlasts changes to the others. */
static void add_fragment(struct roots *roots, const struct way *way)
{
	const struct graph_edge *edges = roots->graph->edges, *port = &edges[way->port];
	struct fragment *fragments = roots->nodes[port->from].fragments;
	const struct spt *tree = &way->root->tree;
	uint32_t number = port->link % ROOTS_OWN_FRAGMENT, length = 0;

	while (fragments[number].root)
		number = (number + 1) % ROOTS_OWN_FRAGMENT;
	roots->edges[length++] = way->port;
	for (uint32_t at = port->to; at != tree->root; at = spt_parent(tree, at))
		roots->edges[length++] = edges[tree->edge[at]].reverse;
	fragments[number] = (struct fragment){
		.root = way->root,
		.edges = xmemdup(roots->edges, length * sizeof(*roots->edges)),
		.length = length,
	};
}

static int compare_ways(const void *left, const void *right)
{
	const struct way *a = left, *b = right;

	if (a->weight != b->weight)
		return a->weight < b->weight ? -1 : 1;
	return a->port < b->port ? -1 : 1;
}

/* Fills @ways, which has room for the node's degree and two more, in order of preference. */
static uint32_t list_ways(const struct roots *roots, uint32_t node, struct way *ways)
{
	uint32_t nearest, count;

	ways[0] = to_nearest_root(roots, node, NULL);
	ways[1] = to_nearest_root(roots, node, ways[0].root);
	count = nearest = !!ways[0].root + !!ways[1].root;

	graph_for_each_edge(port, roots->graph, node) {
		if ((nearest > 0 && port == ways[0].port) || (nearest > 1 && port == ways[1].port))
			continue;
		ways[count] = through_port(roots, port);
		count += !!ways[count].root;
	}
	qsort(ways + nearest, count - nearest, sizeof(*ways), compare_ways);
	return count;
}

void roots_find_fragments(struct roots *roots, uint32_t node)
{
	struct way *ways = xcalloc(roots->graph->nodes[node].degree + 2, sizeof(*ways));
	struct fragment *fragments = roots->nodes[node].fragments;
	uint32_t count = list_ways(roots, node, ways);

	for (uint32_t n = 0; n < ROOTS_OWN_FRAGMENT; n++) {
		free(fragments[n].edges);
		fragments[n] = (struct fragment){ 0 };
	}
	for (uint32_t i = 0; i < count && i < ROOTS_OWN_FRAGMENT; i++)
		add_fragment(roots, &ways[i]);
	free(ways);
}
