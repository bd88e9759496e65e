/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * What a CPU has just worked out about a group's routes.  When it starts flowlets faster than
 * news of the routes can come, it would work out the same again for each of them.
 */
#ifndef WEFT_BPF_STEER_RECENT_H
#define WEFT_BPF_STEER_RECENT_H

#include "measure/latency.h"
#include "steer/adaptive.h"

#define RECENT_GROUPS 256
/* Answers last for so long, and for no more traffic than one choice reckons with anyway. */
#define RECENT_TICKS 64
#define RECENT_BYTES (64 * 1024)
/* Only a CPU that has more than so many packets to route in that time reuses any. */
#define RECENT_BUSY_PACKETS 8
/* Flows that have no route yet fall into lots by their hash, or a burst would all go one way. */
#define RECENT_LOTS 8
#define RECENT_PLACES (WEFT_MAX_MEMBERS + RECENT_LOTS)

struct recent {
	/* By the kind of flow, and then its member or lot: the choice plus 1, or 0 for none yet. */
	__u8 chosen[2][2][2][RECENT_PLACES];
	__u32 key;
	__u32 tick;
	__u32 bytes;
	__u32 packets;
	__u16 fresh; /* packets yet to get answers of their own */
	__u16 live; /* the members that can be used */
} __attribute__((aligned(8)));

PER_CPU(recent_choices, struct recent, RECENT_GROUPS);

/* Returns @live without the members that are too slow, unless all are. */
__stage int without_slow(const struct weft_route_set *set, __u32 live, __u32 group)
{
	__u32 slow = 0;

	if (!set)
		return live;
	for_each_member(i, set)
		slow |= (route_is_slow(set->members[i].route, group) & 1) << i;
	return live & ~slow ?: live;
}

static __always_inline struct recent *recent_of(__u32 group)
{
	return lookup(recent_choices, group % RECENT_GROUPS);
}

static __always_inline __u32 barred_members(const struct flow *flow)
{
	return flow->flags & FLOW_TRANSIT ? WEFT_MEMBER_SIDEWAYS : 0;
}

static __always_inline __u32 recent_key(const struct flow *flow, __u32 group, bool bank)
{
	return group << 2 | bank << 1 | barred_members(flow);
}

/* Returns whether its answers hold for this packet, which it counts. */
static __always_inline bool recent_use(struct recent *recent, const struct flow *flow, __u32 key)
{
	if (unlikely(recent->key != key || to_tick(flow->now_ns) - recent->tick >= RECENT_TICKS ||
		     recent->bytes >= RECENT_BYTES))
		return false;
	recent->bytes += flow->length;
	recent->packets++;
	return true;
}

static __always_inline void recent_restart(struct recent *recent, const struct flow *flow,
					   __u32 key)
{
	const __u32 now = to_tick(flow->now_ns);
	const bool busy = recent->packets > RECENT_BUSY_PACKETS &&
			  now - recent->tick < 2 * RECENT_TICKS;

	recent->fresh = busy ? 1 : RECENT_BUSY_PACKETS;
	recent->key = key;
	recent->tick = now;
	recent->bytes = flow->length;
	recent->packets = 1;
}

/* For @set, which is in @bank of @group. */
static __always_inline struct recent *recent_get(const struct flow *flow, __u32 group, bool bank,
						 const struct weft_route_set *set)
{
	const __u32 key = recent_key(flow, group, bank);
	struct recent *recent = recent_of(group);

	if (!recent)
		return NULL;
	/* Shares by the packet are exact, and a packet's choice goes by the ones before it. */
	if (set->split == WEFT_SPLIT_PACKET || !recent_use(recent, flow, key))
		recent_restart(recent, flow, key);
	if (likely(!recent->fresh))
		return recent;

	recent->fresh--;
	recent->live = live_members(set, barred_members(flow));
	if (set->flags & WEFT_SET_LEAVE_SLOW)
		recent->live = without_slow(set, recent->live, group);
	__builtin_memset(recent->chosen, 0, sizeof(recent->chosen));
	return recent;
}

static __always_inline void recent_forget(__u32 group)
{
	struct recent *recent = recent_of(group);

	if (recent)
		recent->key = 0;
}

/* What sets one small flow apart from another in a choice, besides its member and its hash. */
static __always_inline __u8 *recent_kind(struct recent *recent, bool tcp, bool gap, bool has_volume)
{
	return recent->chosen[tcp][gap][has_volume];
}

/* choose_adaptive(), for a flow that is too small to be counted on its route. */
static __always_inline __u32 recent_choice(struct recent *recent, const struct weft_route_set *set,
					   struct chooser *chooser)
{
	__u64 place = chooser->current;
	__u8 *chosen;

	if (place == NO_MEMBER)
		place += chooser->hash % RECENT_LOTS;
	barrier_var(place);
	if (place >= RECENT_PLACES)
		return 0;
	chosen = recent_kind(recent, chooser->fills, chooser->gap, chooser->volume_kib) + place;
	if (unlikely(!*chosen))
		*chosen = choose_adaptive(set, chooser) + 1;
	return *chosen - 1;
}

/* Whether that has just left another such flow on the member that this one has. */
static __always_inline bool recent_keeps(const struct flow *flow,
					 const struct weft_flowlet *flowlet, bool bank, bool gap)
{
	const __u32 member = flowlet->member % WEFT_MAX_MEMBERS;
	const bool tcp = flow->key.protocol == IPPROTO_TCP;
	struct recent *recent = recent_of(flowlet->group);

	return recent && !recent->fresh &&
	       recent_kind(recent, tcp, gap, flowlet->volume_kib)[member] == member + 1 &&
	       recent_use(recent, flow, recent_key(flow, flowlet->group, bank));
}

#endif
