/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* A topology file as the graph that its daemons would build. */
#ifndef WEFT_TOPOFILE_TO_GRAPH_H
#define WEFT_TOPOFILE_TO_GRAPH_H

#include "topofile/topofile.h"
#include "topology/graph.h"

/*
 * Fills the zeroed @graph.  Nodes keep their indexes.  Node numbers, nodeIDs and each
 * node's link numbers rise in the file's order.  Fails if a node has too many links.
 */
int topofile_to_graph(const struct topofile *topo, struct graph *graph, struct error *err);

#endif
