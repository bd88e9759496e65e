/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Graphs for the tests of the path algorithms.  The caller frees them with graph_free(). */
#ifndef WEFT_SUPPORT_GRAPHS_H
#define WEFT_SUPPORT_GRAPHS_H

#include <glob.h>

#include "paths/select.h"

#define GRAPHS_DATA_DIR "../shared/data"

/* From the lab's YAML, if @source has a space in it, or else from a generator or a file. */
struct graph graphs_load(const char *source);
/*
 * Connected, with up to @extra_links more links than a tree has, some of them parallel.
 * Each direction has its own cost, up to @max_cost, and its own capacity, from 1 to 20.
 */
struct graph graphs_random(uint64_t seed, uint32_t nodes, uint32_t extra_links, uint32_t max_cost);
/* Lists the files of the Topology Zoo, for globfree(), or skips the test. */
void graphs_list_zoo(glob_t *files);

uint32_t graphs_node(const struct graph *graph, const char *name);
/* By Floyd and Warshall: [from * node_count + to], never through edge @closed.  To be freed. */
uint64_t *graphs_distances(const struct graph *graph, uint32_t closed);

/* paths_select() with a finder of its own, and graphs_check_paths() on the result. */
struct path_list graphs_select(const struct graph *graph, uint32_t from,
			       struct path_request request);
/* Fails unless the paths are distinct and loop-free, join the two nodes, and know their cost. */
void graphs_check_paths(const struct graph *graph, const struct path_list *list, uint32_t from,
			uint32_t to);
/* Fails unless the paths read as @expected: "a b d, a c d". */
void graphs_expect_paths(const struct graph *graph, const struct path_list *list,
			 const char *expected);

/* cr_assert() reports to the runner even when it passes, which is too slow for inner loops. */
#define graphs_assert(condition, ...)                \
	do {                                         \
		if (!(condition))                    \
			cr_assert_fail(__VA_ARGS__); \
	} while (0)

#endif
