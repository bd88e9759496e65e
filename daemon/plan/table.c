// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The sorted table of planned groups. */
#include <stdlib.h>
#include <string.h>

#include "base/alloc.h"
#include "plan/planner.h"

/* The index of the first group that does not sort before @key. */
static size_t position_of(const struct plan *plan, struct weft_group_key key)
{
	size_t low = 0, high = plan->group_count;

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (plan_key_compare(&plan->groups[middle]->key, &key) < 0)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

static struct plan_group *group_at(const struct plan *plan, size_t index, struct weft_group_key key)
{
	if (index == plan->group_count || plan_key_compare(&plan->groups[index]->key, &key))
		return NULL;
	return plan->groups[index];
}

const struct plan_group *plan_find_group(const struct plan *plan, struct weft_group_key key)
{
	return group_at(plan, position_of(plan, key), key);
}

/* Stops at one more than the map can hold, which is enough for it to be reported as full. */
struct plan_group *planner_obtain_group(struct planner *planner, struct weft_group_key key)
{
	struct plan *plan = &planner->plan;
	size_t index = position_of(plan, key);
	struct plan_group *group = group_at(plan, index, key);

	if (group || plan->group_count >= plan->config->maps.groups)
		return group;

	group = xcalloc(1, sizeof(*group));
	group->key = key;
	plan->groups = array_grow(plan->groups, plan->group_count, sizeof(group));
	memmove(plan->groups + index + 1, plan->groups + index,
		(plan->group_count++ - index) * sizeof(group));
	plan->groups[index] = group;
	plan->versions.groups++;
	planner_mark_stale(planner, group);
	return group;
}

static void free_group(struct plan_group *group)
{
	plan_group_clear(group);
	free(group);
}

void planner_drop_groups(struct planner *planner,
			 bool (*wanted)(const struct planner *, const struct plan_group *))
{
	struct plan *plan = &planner->plan;
	size_t kept = 0;

	for (size_t i = 0; i < plan->group_count; i++) {
		if (wanted(planner, plan->groups[i]))
			plan->groups[kept++] = plan->groups[i];
		else
			free_group(plan->groups[i]);
	}
	plan->group_count = kept;
	plan->versions.groups++;
}

static bool has_policy(const struct planner *planner, const struct plan_group *group)
{
	return planner_policy(planner, group->key.policy);
}

void planner_drop_orphans(struct planner *planner)
{
	planner_drop_groups(planner, has_policy);
}

void planner_demand(struct planner *planner, struct weft_group_key key)
{
	struct plan_group *group = planner_policy(planner, key.policy) ?
					   planner_obtain_group(planner, key) :
					   NULL;

	if (!group || group->demanded)
		return;

	group->demanded = true;
	if (!group->standing)
		planner_schedule(planner, STAGE_DESTINATIONS);
}

void planner_forget(struct planner *planner, struct weft_group_key key)
{
	struct plan_group *group = group_at(&planner->plan, position_of(&planner->plan, key), key);

	if (!group || !group->demanded)
		return;

	group->demanded = false;
	if (!group->standing)
		planner_schedule(planner, STAGE_DESTINATIONS);
}

void planner_free_groups(struct planner *planner)
{
	for (size_t i = 0; i < planner->plan.group_count; i++)
		free_group(planner->plan.groups[i]);
	free(planner->plan.groups);
}
