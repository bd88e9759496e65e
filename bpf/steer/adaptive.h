/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * `choose: adaptive`: the route on which what a flow sends next should arrive
 * soonest.  A flow is expected to send about as much again as it lately has, so
 * a short one goes by delay and a long one by the rate that it would get.
 */
#ifndef WEFT_BPF_ADAPTIVE_H
#define WEFT_BPF_ADAPTIVE_H

#include "measure/flow_count.h"
#include "measure/silence.h"
#include "state/set.h"

/* A transport pays a route's delay once per window, not once in all. */
#define ADAPTIVE_ROUND_TRIPS 6
#define ADAPTIVE_MIN_KIB 64
#define ADAPTIVE_MAX_KIB 4096
/* A flow that has sent this much is long: it stays put more, and thinks of the others more. */
#define ADAPTIVE_LONG_KIB 256
/* Each other flow on a route weighs 1 more for each such volume of this one's, up to a limit. */
#define ADAPTIVE_COURTESY_KIB 160
#define ADAPTIVE_MOST_WEIGHT 12
/* After this much, a flow tries a lossy route, since it may be of a kind that does not mind. */
#define ADAPTIVE_BOLD_KIB 2048
/* Each share of a route's cost above the cheapest adds a quarter of that share. */
#define ADAPTIVE_DETOUR_DIVISOR 4
/*
 * A flow changes route for a gain of an eighth after a gap, and of a third without one or if it
 * is long.  Without a gap it also reckons with a round trip, to mend what is reordered.
 */
#define ADAPTIVE_GAP_MARGIN 8
#define ADAPTIVE_MOVE_MARGIN 3
/* Losses that will not pass: 1% counts for 50 ms, 2% for 200 ms and 5% for 1,250. */
#define ADAPTIVE_LOSS_DIVISOR 2048

/* What the choice of a route depends on, besides the routes. */
struct chooser {
	__u64 now_ns;
	__u64 best; /* the least time yet, with its member in the low bits */
	__u32 live; /* bit n is set if member n can be used */
	__u32 hash;
	__u16 volume_kib;
	__u8 current; /* the flow's member, or WEFT_MAX_MEMBERS if it has none */
	__u8 counted; /* whether the flow is in that route's flow count */
	__u8 gap; /* whether a new flowlet starts, so that moving reorders nothing */
	__u8 tcp;
};

/* That a flow stays put after a move, while the reports show its effect. */
static __always_inline __u32 adaptive_settle_periods(const struct weft_route_latency *route)
{
	return min(2 + (2 * model_round_trip_ticks(route) >> REVIEW_SHIFT), 15);
}

/*
 * A lost packet may cost a timeout of a second.  Beyond that, a TCP flow causes losses wherever
 * it goes, and only the path's own tell against a route; anything else is hurt by them all.
 */
static __always_inline __u64 loss_ticks(const struct weft_route_latency *route,
					const struct chooser *chooser)
{
	__u64 ppm = max(model_path_loss_ppm(route), chooser->tcp ? 0 : route->loss_ppm);

	return route->loss_ppm + ppm * ppm / ADAPTIVE_LOSS_DIVISOR;
}

/*
 * Sharing delays the @others as well, which a long flow takes to heart: it would rather fill
 * a slow route than crowd a fast one.  Where they leave much room, they count for half.
 */
static __always_inline __u64 sending_ticks(const struct weft_route_latency *route,
					   const struct chooser *chooser, __u64 others)
{
	__u64 kib = chooser->volume_kib;
	__u64 bytes = clamp(kib, ADAPTIVE_MIN_KIB, ADAPTIVE_MAX_KIB) << 10;
	__u64 ticks = ticks_to_send(bytes, route->rate_kbps);

	if (others) {
		__u64 weight = min(16 + 16 * kib / ADAPTIVE_COURTESY_KIB,
				   16 * ADAPTIVE_MOST_WEIGHT);
		__u64 full = min(20ULL * route->load_kbps / (route->rate_kbps ?: 1), 16);

		if (kib >= ADAPTIVE_LONG_KIB / 2)
			weight = weight * max(full * full, 128) / 256;
		ticks += ticks * others * weight / 16;
	}
	if (route->flow_kbps && kib < ADAPTIVE_BOLD_KIB)
		return max(ticks, ticks_to_send(bytes, route->flow_kbps));
	return ticks;
}

static __always_inline __u64 arrival_ticks(const struct weft_route_latency *route,
					   const struct chooser *chooser, bool own)
{
	__u32 now = to_tick(chooser->now_ns);
	__u64 flows = flow_count(route, now), queue = model_backlog_ticks(route, now);

	/* A queue that is still there after our flows have gone does not drain when we pause. */
	if (!flows && ticks_since(route->epoch_tick, route->sample_tick) >= route->epoch_ticks)
		queue = max(queue, route->queue_ticks);
	/* A flow's own part of the queue would follow it anywhere. */
	if (flows && own)
		queue -= queue / flows--;
	queue += stall_ticks(route, now);

	return ADAPTIVE_ROUND_TRIPS * (route->base_ticks + queue) +
	       sending_ticks(route, chooser, flows) + loss_ticks(route, chooser) +
	       MODEL_NOISE_TICKS;
}

/* Keeps the best so far in memory, where it does not multiply the verifier's states. */
__stage int consider_member(const struct weft_route_set *set, struct chooser *chooser, __u32 index)
{
	const struct weft_route_latency *route;
	const struct weft_member *member;
	__u32 cheapest;
	__u64 ticks;

	if (!set || !chooser)
		return 0;
	member = member_at(set, index);
	route = lookup(route_latency, member->route);
	if (!route)
		return 0;

	ticks = arrival_ticks(route, chooser, index == chooser->current && chooser->counted);
	cheapest = set->members[0].cost;
	if (member->cost > cheapest)
		ticks += ticks * (member->cost - cheapest) / (ADAPTIVE_DETOUR_DIVISOR * cheapest);
	if (index == chooser->current)
		ticks -= chooser->gap && chooser->volume_kib < ADAPTIVE_LONG_KIB ?
				 ticks / ADAPTIVE_GAP_MARGIN :
				 ticks / ADAPTIVE_MOVE_MARGIN;
	else if (!chooser->gap)
		ticks += 2ULL * route->base_ticks;
	/* Near ties go by the flow's hash, so that flows and edges do not all pick alike. */
	ticks += ticks * (chooser->hash >> 2 * index & 3) / 64;
	chooser->best = min(chooser->best, ticks * WEFT_MAX_MEMBERS + index);
	return 0;
}

__stage int choose_adaptive(const struct weft_route_set *set, struct chooser *chooser)
{
	if (!set || !chooser)
		return 0;
	chooser->best = ~0ULL;
	for_each_live(i, set, chooser->live)
		consider_member(set, chooser, i);
	return chooser->best % WEFT_MAX_MEMBERS;
}

#endif
