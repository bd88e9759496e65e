// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "support/rig.h"

#include <bpf/bpf.h>
#include <criterion/criterion.h>
#include <stdio.h>
#include <unistd.h>

#include "base/alloc.h"

#define LEAST_RUN_NS (5 * NS_PER_MS)
#define MAX_RUNS 100000

static void route_changed(void *context, struct route *route)
{
	struct rig *rig = context;

	if (route->watch)
		return;
	route->watch = rig;
	rig->watched++;
	if (rig->echoes)
		reconcile_verdict(rig->reconciler, route, HEALTH_GOOD);
}

static void route_removed(void *context, struct route *route)
{
	struct rig *rig = context;

	cr_assert_eq(route->watch, rig);
	rig->watched--;
}

static void swapped(void *context, const struct route *out, const struct route *in)
{
	struct rig *rig = context;

	cr_assert(out->active && !in->active);
	rig->swaps++;
}

static void open_reconciler(struct rig *rig)
{
	struct reconcile_hooks hooks = { rig, route_changed, route_removed, swapped };

	rig->reconciler = reconcile_open(rig->dataplane, rig->model->nodes[0].planner, &hooks, 1);
}

struct rig *rig_new(const char *topology, const char *settings, const struct weft_map_sizes *sizes)
{
	struct weft_map_sizes small = sizes ? *sizes : (struct weft_map_sizes){ 0 };
	struct error err;
	struct rig *rig;

	if (geteuid())
		cr_skip_test("making BPF maps needs root");

	rig = xcalloc(1, sizeof(*rig));
	small.flowlets = 1024;
	rig->dataplane = dataplane_open_bare(&small, &err);
	cr_assert(rig->dataplane, "%s", err.text);
	rig->model = model_new(topology);
	rig->node = rig->model->topo->nodes[0].name;
	rig->now_ns = 1000 * NS_PER_S;
	rig->echoes = true;
	model_configure(rig->model, rig->node, settings);
	open_reconciler(rig);
	rig_run(rig, 0);
	cr_assert(reconcile_settled(rig->reconciler));
	return rig;
}

void rig_free(struct rig *rig)
{
	reconcile_close(rig->reconciler);
	cr_assert_eq(rig->watched, 0);
	model_free(rig->model);
	dataplane_close(rig->dataplane);
	free(rig);
}

void rig_restart(struct rig *rig)
{
	reconcile_close(rig->reconciler);
	model_restart(rig->model, rig->node);
	open_reconciler(rig);
}

void rig_run(struct rig *rig, uint64_t duration_ns)
{
	uint64_t end_ns = rig->now_ns + duration_ns + LEAST_RUN_NS;

	model_inform(rig->model, rig->node);
	for (int runs = 0; rig->now_ns <= end_ns; runs++) {
		cr_assert_lt(runs, MAX_RUNS, "the reconciler does not come to rest");
		rig->now_ns = reconcile_run(rig->reconciler, rig->now_ns);
	}
	rig->now_ns = end_ns;
}

void rig_apply(struct rig *rig, const char *settings)
{
	model_configure(rig->model, rig->node, settings);
	rig_run(rig, 0);
}

const struct route_group *rig_group(struct rig *rig, const char *policy, const char *to)
{
	return reconcile_find_group(rig->reconciler, model_key(rig->model, rig->node, policy, to));
}

static void print_via(FILE *out, const struct rig *rig, const struct route *route)
{
	if (!route->path.nodes)
		fputs("tree", out);
	for (int i = 1; route->path.nodes && i < route->path.hop_count; i++)
		fputs(rig->model->topo->nodes[route->path.nodes[i] - 1].name, out);
}

struct route *rig_route(struct rig *rig, const struct route_group *group, const char *via)
{
	for (size_t i = 0; i < group->route_count; i++) {
		char text[64] = "";
		FILE *out = fmemopen(text, sizeof(text), "w");

		print_via(out, rig, group->routes[i]);
		fclose(out);
		if (!strcmp(text, via))
			return group->routes[i];
	}
	cr_assert_fail("no route via %s", via);
	return NULL;
}

void rig_verdict(struct rig *rig, const struct route_group *group, const char *via,
		 enum health_verdict verdict)
{
	reconcile_verdict(rig->reconciler, rig_route(rig, group, via), verdict);
	rig_run(rig, 0);
}

const struct weft_route_set *rig_set(struct rig *rig, const struct route_group *group)
{
	const struct weft_group *entry;
	uint32_t number;

	cr_assert_eq(bpf_map_lookup_elem(rig->dataplane->fd.group_index, &group->key, &number), 0);
	entry = &rig->dataplane->groups[number];
	return &entry->sets[entry->bank];
}

void rig_describe(struct rig *rig, const struct route_group *group, char *text, size_t size)
{
	const struct weft_route_set *set = rig_set(rig, group);
	FILE *out = fmemopen(text, size, "w");

	*text = '\0';
	for (size_t i = 0; i < set->count; i++) {
		for (size_t j = 0; j < group->route_count; j++)
			if (group->routes[j]->index == set->members[i].route)
				print_via(out, rig, group->routes[j]);
		if (set->members[i].weight != 1)
			fprintf(out, "*%u", set->members[i].weight);
		if (i + 1 < set->count)
			fputc(' ', out);
	}
	fclose(out);
}

struct node_record rig_record(struct rig *rig)
{
	struct node_record record = { 0 };

	reconcile_fill_record(rig->reconciler, &record);
	return record;
}

static bool count_entry(const void *key, const void *value, void *context)
{
	(void)key;
	(void)value;
	++*(size_t *)context;
	return true;
}

size_t rig_entries(struct rig *rig, const char *map)
{
	size_t count = 0;

	cr_assert_eq(dataplane_walk(dataplane_map_fd(rig->dataplane, map), count_entry, &count), 0);
	return count;
}
