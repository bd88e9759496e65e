/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Probes and echoes, whoever sent them, get a small share of each link.  None is dropped for
 * that: those beyond the share are marked, and their sender slows down when the echo is back.
 */
#ifndef WEFT_BPF_LINK_BUDGET_H
#define WEFT_BPF_LINK_BUDGET_H

#include "packet/frame.h"
#include "state/limit.h"

#define BUDGET_BURST_NS 500000000ULL
#define BUDGET_CONGESTED_TICKS (1000 * TICKS_PER_MS)
#define BUDGET_PADDED_BYTES 255
/* Any link has the probes and the echoes of itself and of a route. */
#define BUDGET_LEAST_BYTES (4 * 90)
#define PACE_LEAST_TICKS (10 * TICKS_PER_MS)
#define PACE_MOST_TICKS (4000 * TICKS_PER_MS)

/* Returns the flags to add to a probe or an echo that leaves by link @number. */
__stage int budget_charge(__u32 number, const struct frame *frame)
{
	struct weft_link_state *link = lookup(link_state, number);
	__u64 now_ns = bpf_ktime_get_ns();
	int flags = 0;

	/* The search for the MTU keeps to a share of its own. */
	if (!link || !frame || frame->size > BUDGET_PADDED_BYTES)
		return 0;
	if (link->probe_bps &&
	    !rate_admit(&link->probe_due_ns, now_ns,
			(frame->offset + frame->size) * 8000000000ULL / link->probe_bps,
			BUDGET_BURST_NS))
		flags |= WEFT_F_SLOW_DOWN;
	if (link->congested_tick &&
	    ticks_since(link->congested_tick, to_tick(now_ns)) < BUDGET_CONGESTED_TICKS)
		flags |= WEFT_F_CONGESTED;
	return flags;
}

/* For an echo with @flags that came by link @number. */
static __always_inline void budget_follow(struct weft_echo_log *log, __u32 number, __u8 flags,
					  __u64 now_ns)
{
	const struct weft_link_state *link = lookup(link_state, number);
	__u64 pace = log->pace_ticks, least = 0;

	if (flags & WEFT_F_SLOW_DOWN)
		pace = 2 * max(pace, PACE_LEAST_TICKS);
	else
		pace -= pace / 64;
	if (link && link->probe_bps)
		least = to_tick(BUDGET_LEAST_BYTES * 8000000000ULL / link->probe_bps);
	log->pace_ticks = clamp(pace, least, PACE_MOST_TICKS);
	if (flags & WEFT_F_CONGESTED)
		log->congested_ns = now_ns;
}

#endif
