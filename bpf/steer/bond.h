/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * `split: bond`.  A bulk flow has the route that `adaptive` gives it, its *home*.  Once that is
 * full, each packet goes where it will arrive soonest, and is numbered for the far edge.
 */
#ifndef WEFT_BPF_STEER_BOND_H
#define WEFT_BPF_STEER_BOND_H

#include "steer/helper.h"
#include "steer/steer.h"

#define BOND_SLOTS 4096
/* A flow that has stayed at home for so long is numbered no more, and one that is idle loses its slot. */
#define BOND_LINGER_TICKS (1000 * TICKS_PER_MS)
/* What another route must gain on the home. */
#define BOND_MARGIN_TICKS 300
#define BOND_OVERDUE_TICKS (30 * TICKS_PER_MS)
#define BOND_WAIT_MARGIN_TICKS (30 * TICKS_PER_MS)
#define ALL_LANES 0x11111111

/* The slot's number names the stream, whose sequence goes on from one flow to the next. */
struct bond {
	__u64 position; /* the last packet's sequence << 32 | its lanes */
	__u32 hash;
	__u32 seen_tick;
	__u32 away_tick; /* when a packet last left home */
	__u32 due_tick; /* when all of its numbered packets will have arrived */
	__u16 route; /* of its packets while they have no numbers; else 0 */
	__u16 entropy; /* changes with each flowlet */
};

ARRAY(bonds, struct bond, BOND_SLOTS);
/* Where the option waits for its frame. */
PER_CPU(outgoing_bond, struct weft_bond_option, 1);

struct schedule {
	__u64 best; /* the least time yet, with its member in the low bits */
	__u32 now;
	__u32 length;
	__u32 home;
	__u32 latest_ticks; /* until all that was sent on the home and its helpers has arrived */
};

/* Short of a verdict.  Avoiding it costs a numbered flow nothing, and every packet lost stalls it. */
static __always_inline bool has_lapsed(const struct weft_route_latency *route, __u32 now)
{
	return ticks_since(route->heard_tick, now) >
	       2ULL * (route->probe_gap_ticks + route->jitter_ticks) + BOND_OVERDUE_TICKS;
}

/*
 * A near route that had to queue for all of a far one's delay would have no room left for a burst.
 * So a queue that stands counts extra, and its packets wait at the far edge instead.  This goes by
 * the mean: a sudden shift would stall the flow, and then release a burst of its own.
 */
static __always_inline __u64 standing_queue_ticks(const struct weft_route_latency *route)
{
	const __u32 depth = max(route->depth_ticks, 2 * route->base_ticks);

	return min(3ULL * excess(route->mean_queue_ticks, depth / 4), BOND_FARTHEST_TICKS);
}

/* The longest that a packet may take, if it has left the route's queue after @ticks. */
static __always_inline __u64 flight_ticks(const struct weft_route_latency *route, __u64 ticks)
{
	return route->base_ticks + ticks + 4ULL * route->jitter_ticks;
}

__stage int schedule_member(const struct weft_route_set *set, struct schedule *schedule,
			    __u32 index)
{
	struct weft_route_latency *route, *home;
	__u64 ticks, backlog;
	__u8 left_out;

	if (!set || !schedule)
		return 0;
	route = lookup(route_latency, member_at(set, index)->route);
	home = lookup(route_latency, schedule->home);
	if (!route || !home || !route->rate_kbps)
		return 0;
	left_out = judge_helper(route, home);
	if (route->left_out != left_out)
		route->left_out = left_out;
	if (left_out)
		return 0;

	backlog = model_backlog_ticks(route, schedule->now);
	ticks = backlog + ticks_to_send(schedule->length, route->rate_kbps);
	schedule->latest_ticks = max(schedule->latest_ticks, flight_ticks(route, ticks));
	if (route != home && !has_pushed_back(home, schedule->now))
		return 0;

	/* A nearer route gains nothing by that, or a flow would leave a home that it fits. */
	ticks += max(route->base_ticks, home->base_ticks) + (route != home ? BOND_MARGIN_TICKS : 0);
	/* One loss slows the flow on all routes, so the top of a queue counts three times. */
	if (route->depth_ticks)
		ticks += 2 * excess(backlog, route->depth_ticks * 7 / 8);
	ticks += standing_queue_ticks(route);
	if (has_lapsed(route, schedule->now))
		ticks += 2 * BOND_FARTHEST_TICKS;
	schedule->best = min(schedule->best, ticks * WEFT_MAX_MEMBERS + index);
	return 0;
}

__stage int schedule_packet(const struct weft_route_set *set, struct schedule *schedule, __u32 live)
{
	if (!set || !schedule)
		return 0;
	schedule->best = ~0ULL;
	for_each_live(i, set, live)
		schedule_member(set, schedule, i);
	return schedule->best % WEFT_MAX_MEMBERS;
}

static __always_inline struct bond *bond_get(const struct flow *flow, bool may_number, __u32 now)
{
	struct bond *bond = lookup(bonds, flow->hash % BOND_SLOTS);
	bool idle;

	if (!bond)
		return NULL;
	idle = ticks_since(bond->seen_tick, now) > BOND_LINGER_TICKS;
	if (!idle && bond->hash != flow->hash)
		return NULL;
	if (idle || !may_number ||
	    (bond->route ? bond->entropy != flow->entropy :
			   ticks_since(bond->away_tick, now) > BOND_LINGER_TICKS))
		bond->route = flow->route;
	bond->hash = flow->hash;
	bond->entropy = flow->entropy;
	bond->seen_tick = now;
	return may_number ? bond : NULL;
}

/* The first number goes behind the packets that have none, and the next ones wait for it. */
static __always_inline __u32 start_numbering(struct bond *bond, const struct weft_route_set *set,
					     __u32 live, __u32 member, __u32 now)
{
	const __u32 before = find_member(set, live, bond->route);
	const __u32 lane = (before == NO_MEMBER ? member : before) % WEFT_MAX_MEMBERS;

	bond->position = bond->position >> 32 << 32 | lane * ALL_LANES;
	bond->route = 0;
	bond->away_tick = now;
	return lane;
}

/* Returns the new position.  A packet that loses the race for it often enough goes unnumbered. */
static __always_inline __u64 bond_advance(struct bond *bond, __u32 lane)
{
	for (int i = 0; i < 4; i++) {
		__u64 last = READ_ONCE(bond->position);
		__u64 next = ((last >> 32) + 1) << 32 | (__u32)(last << WEFT_LANE_BITS | lane);

		if (__sync_val_compare_and_swap(&bond->position, last, next) == last)
			return next;
	}
	return 0;
}

/* Earlier packets may be on a route that is left out by now, such as a former home. */
static __always_inline __u32 extend_wait(struct bond *bond, const struct schedule *schedule,
					 __u32 index)
{
	const struct weft_route_latency *route = lookup(route_latency, index);
	const __u32 pending = bond->due_tick - schedule->now;
	__u32 ticks = max(schedule->latest_ticks, pending <= BOND_LINGER_TICKS ? pending : 0);

	if (route)
		ticks = max(ticks, flight_ticks(route, model_backlog_ticks(route, schedule->now)));
	bond->due_tick = schedule->now + min(ticks, BOND_LINGER_TICKS);
	return ticks + BOND_WAIT_MARGIN_TICKS;
}

static __always_inline void number_packet(struct flow *flow, struct bond *bond, __u32 lane,
					  __u32 wait_ticks)
{
	struct weft_bond_option *option = lookup(outgoing_bond, 0);
	const __u64 position = bond_advance(bond, lane);

	if (!option || !position)
		return;
	*option = (struct weft_bond_option){
		.option = { bpf_htons(WEFT_OPTION_CLASS), WEFT_OPTION_BOND, sizeof(option->order) / 4 },
		.order = {
			.stream = bpf_htons(flow->hash % BOND_SLOTS),
			.wait_ms = min(wait_ticks / TICKS_PER_MS, 0xff),
			.sequence = bpf_htonl(position >> 32),
			.lanes = bpf_htonl((__u32)position),
		},
	};
	flow->flags |= FLOW_NUMBERED;
	count(bonded);
}

static __always_inline void leave_home(struct flow *flow, struct bond *bond, __u16 route, __u32 now)
{
	struct weft_route_latency *model = lookup(route_latency, route);

	bond->away_tick = now;
	flow->route = route;
	if (model)
		flow_count_visit(model, EPOCH_LEAST_TICKS, now);
}

/*
 * For a packet that steering has given its home.  A numbered flow is cut up first, its single
 * packets too, or they would overtake the pieces: @is_piece says that this one has been.
 */
__stage int bond_steer(struct flow *flow, __u32 is_piece)
{
	const struct weft_route_latency *home;
	const struct weft_route_set *set;
	const struct weft_group *group;
	struct schedule schedule = {};
	__u32 live, member;
	struct bond *bond;

	if (!flow)
		return STEER_SEND;
	schedule.now = to_tick(flow->now_ns);
	schedule.length = flow->flags & FLOW_GSO ? MODEL_PACKET_BYTES : flow->length;
	schedule.home = flow->route;
	group = lookup(groups, flow->group);
	home = lookup(route_latency, flow->route);
	if (!group || !home)
		return STEER_SEND;
	bond = bond_get(flow, home->far_edge_orders, schedule.now);
	if (!bond || (bond->route == flow->route && !has_pushed_back(home, schedule.now)))
		return STEER_SEND;
	if (!bond->route && !is_piece)
		return STEER_CUT_UP;

	set = active_set(group);
	live = live_members(set, 0);
	member = schedule_packet(set, &schedule, live);
	if (bond->route == flow->route && member_at(set, member)->route == flow->route)
		return STEER_SEND;
	if (flow->flags & FLOW_GSO)
		return STEER_CUT_UP;
	if (bond->route)
		member = start_numbering(bond, set, live, member, schedule.now);
	if (member_at(set, member)->route != flow->route)
		leave_home(flow, bond, member_at(set, member)->route, schedule.now);
	if (!take_route(flow, true))
		return STEER_LINK_DOWN;
	number_packet(flow, bond, member, extend_wait(bond, &schedule, flow->route));
	return STEER_SEND;
}

#endif
