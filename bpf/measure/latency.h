/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The latency registers: how each probe's sample moves them, and when a route is slow. */
#ifndef WEFT_BPF_LATENCY_H
#define WEFT_BPF_LATENCY_H

#include <weft/registers.h>

#include "measure/feedback.h"
#include "state/set.h"

#define REPORT_INTERVAL_TICKS (50 * TICKS_PER_MS)

static __always_inline bool exceeds_group(__u64 latency_ns, __u64 group_ns, __u32 percent,
					  const struct weft_settings *config)
{
	return latency_ns > group_ns + config->slack_ns && 100 * latency_ns > percent * group_ns;
}

__stage int route_is_slow(__u32 index, __u32 group)
{
	const struct weft_route_latency *route = lookup(route_latency, index);
	const struct weft_group_state *state = lookup(group_state, group);
	const struct weft_settings *config = lookup(settings, 0);

	return route && state && config &&
	       exceeds_group(route->latency_ns, state->mean_ns, config->leave_percent, config);
}

static __always_inline void report_latency(struct weft_route_latency *latency, __u32 index,
					   __u32 group, __u64 group_ns, __u64 now_ns,
					   const struct weft_settings *config)
{
	struct weft_trap trap = {
		.kind = WEFT_TRAP_LATENCY,
		.group = group,
		.route = index,
		.latency_ns = latency->latency_ns,
	};

	if (!exceeds_group(latency->mean_ns, group_ns, config->report_percent, config) ||
	    to_tick(now_ns) - latency->trap_tick < REPORT_INTERVAL_TICKS)
		return;
	if (exceeds_group(latency->mean_ns, group_ns, config->replace_percent, config))
		trap.kind = WEFT_TRAP_REPLACE;
	if (trap_raise(&trap, now_ns))
		latency->trap_tick = to_tick(now_ns);
}

__stage int take_route_sample(const struct weft_header *header, __u64 round_trip_ns, __u64 now_ns)
{
	const struct weft_settings *config = lookup(settings, 0);
	__u64 sample_ns = round_trip_ns / 2;
	struct weft_route_latency *latency;
	const struct weft_route_set *set;
	struct weft_route *route;
	const struct weft_group *group;
	struct weft_group_state *state;
	__u32 index;

	if (!header || !config)
		return false;
	index = bpf_ntohs(header->stamp.route);
	route = route_to(bpf_ntohs(header->source), index);
	latency = lookup(route_latency, index);
	if (!route || !latency)
		return false;
	latency->latency_ns = sample_ns;
	latency->timeout_ns = weft_update_timeout(latency->timeout_ns, sample_ns);
	latency->mean_ns = weft_update_route_mean(latency->mean_ns, sample_ns);
	estimate_round_trip(latency, stamp_offset(&header->stamp), to_tick(round_trip_ns),
			    route->capacity_kbps, to_tick(now_ns));
	if (!route->capacity_kbps)
		explore_train(latency, route_train_kbps(route));
	route_heard(route, latency, to_tick(now_ns - round_trip_ns), to_tick(now_ns));

	/* A standby is no part of the mean that the active routes are judged by. */
	group = lookup(groups, route->group);
	state = lookup(group_state, route->group);
	if (!group || !state)
		return true;
	set = active_set(group);
	if (find_member(set, ~0U, index) == NO_MEMBER)
		return true;
	state->mean_ns = weft_update_group_mean(state->mean_ns, sample_ns);
	if (set->flags & WEFT_SET_REPORT)
		report_latency(latency, index, route->group, state->mean_ns, now_ns, config);
	return true;
}

#endif
