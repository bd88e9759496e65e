/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The reconciler of a model's first node, on real maps that no program reads, in
 * made-up time.  The test gives the verdicts.  It needs root, and skips without.
 */
#ifndef WEFT_SUPPORT_RIG_H
#define WEFT_SUPPORT_RIG_H

#include "base/clock.h"
#include "reconcile/reconcile.h"
#include "support/model.h"

struct rig {
	struct model *model;
	const char *node;
	struct dataplane *dataplane;
	struct reconciler *reconciler;
	uint64_t now_ns;
	bool echoes; /* every new route is found good at once */
	int watched; /* routes that the hooks know */
	int swaps;
};

/* Returns once all is in force, with `echoes` set.  @sizes may be NULL. */
struct rig *rig_new(const char *topology, const char *settings, const struct weft_map_sizes *sizes);
void rig_free(struct rig *rig);
/* A new planner and reconciler on the same maps; it does not run them. */
void rig_restart(struct rig *rig);
/* Runs the reconciler whenever it asks, and for at least a few milliseconds. */
void rig_run(struct rig *rig, uint64_t duration_ns);
void rig_apply(struct rig *rig, const char *settings);

const struct route_group *rig_group(struct rig *rig, const char *policy, const char *to);
/* The route of @group whose nodes in between, joined, are @via: "ef". */
struct route *rig_route(struct rig *rig, const struct route_group *group, const char *via);
void rig_verdict(struct rig *rig, const struct route_group *group, const char *via,
		 enum health_verdict verdict);
/* The set in force, as a packet finds it. */
const struct weft_route_set *rig_set(struct rig *rig, const struct route_group *group);
/* Asserts its members, by their `via` and any weight but 1: "b c*2 ef", with "tree" for a tree. */
#define rig_assert_set(rig, group, expected)                                   \
	do {                                                                   \
		char text_[256];                                               \
		rig_describe(rig, group, text_, sizeof(text_));                \
		cr_assert_str_eq(text_, expected, "the set is \"%s\"", text_); \
	} while (0)
void rig_describe(struct rig *rig, const struct route_group *group, char *text, size_t size);

struct node_record rig_record(struct rig *rig);
size_t rig_entries(struct rig *rig, const char *map);

#endif
