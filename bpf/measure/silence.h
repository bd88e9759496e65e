/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Whether a busy route has fallen silent.  Time alone proves nothing: several probes must have
 * left, long enough ago to be back, after the newest packet that is known to have arrived.
 */
#ifndef WEFT_BPF_MEASURE_SILENCE_H
#define WEFT_BPF_MEASURE_SILENCE_H

#include "measure/model.h"

/* Between the probes of a busy route, unless its links ask for more. */
#define PROBE_GAP_TICKS (10 * TICKS_PER_MS)
#define SILENCE_MARGIN_TICKS (8 * TICKS_PER_MS)
#define SILENCE_PROBES 3
/* A route that is full or lossy drops probes too. */
#define SILENCE_PROBES_LOSSY 10
#define SILENCE_CONGESTED_TICKS (1000 * TICKS_PER_MS)

/* A probe leaves.  @gap is the time that is meant to lie between two. */
static __always_inline void silence_probed(struct weft_route_latency *model, __u32 gap, __u32 now)
{
	__u32 since = ticks_since(model->probed_tick, now);

	if (since > 4 * gap) {
		model->probed_since_tick = now;
		model->probe_gap_ticks = gap;
	} else {
		model->probe_gap_ticks = max(since, blend(model->probe_gap_ticks, gap, 1, 8));
	}
	model->probed_tick = now;
}

/* Something that left at @sent has arrived. */
static __always_inline void silence_heard(struct weft_route_latency *model, __u32 sent, __u32 now)
{
	model->heard_tick = now;
	if (ticks_since(model->confirmed_tick, sent))
		model->confirmed_tick = sent;
	model->answer_ticks = max(now - sent, blend(model->answer_ticks, now - sent, 1, 16));
}

/* Whether nothing is known to have arrived that left at @tick or later. */
static __always_inline bool is_unconfirmed(const struct weft_route_latency *model, __u32 tick,
					   __u32 now)
{
	return tick - model->confirmed_tick - 1 < now - model->confirmed_tick;
}

static __always_inline void silence_stamped(struct weft_route_latency *model, __u32 now)
{
	if (!is_unconfirmed(model, model->awaited_tick, now))
		model->awaited_tick = now;
}

/* Weaker evidence, and much sooner: by how much a stamp's answer has overrun a round trip and @gap. */
static __always_inline __u32 overdue_ticks(const struct weft_route_latency *model, __u32 gap,
					   __u32 now)
{
	__u32 round_trip;

	if (!model->rate_kbps || !model->awaited_tick ||
	    !is_unconfirmed(model, model->awaited_tick, now))
		return 0;
	round_trip = max(to_tick(2 * model->latency_ns),
			 2 * model->base_ticks + model_backlog_ticks(model, now));
	return excess(ticks_since(model->awaited_tick, now),
		      (__u64)round_trip + model->jitter_ticks + gap);
}

/*
 * How long the route has stalled.  TCP that hears nothing stops before it has earned the probes for
 * a verdict, so one will do here.  With none, a stamp may just have found no packet to answer on.
 */
static __always_inline __u32 stall_ticks(const struct weft_route_latency *model, __u32 now)
{
	if (!is_unconfirmed(model, model->probed_tick, now))
		return 0;
	return overdue_ticks(model, 2 * model->probe_gap_ticks, now);
}

static __always_inline bool is_silent(const struct weft_route_latency *model, __u32 now)
{
	__u32 wait = max(model->answer_ticks,
			 2 * model->base_ticks + model_backlog_ticks(model, now)) +
		     model->jitter_ticks + SILENCE_MARGIN_TICKS;
	__u32 unanswered = min(ticks_since(model->confirmed_tick, now),
			       ticks_since(model->probed_since_tick, now));
	bool lossy = model->loss_ppm > PPM / 100 ||
		     (model->measured &&
		      ticks_since(model->congested_tick, now) < SILENCE_CONGESTED_TICKS);

	return model->rate_kbps && model->probe_gap_ticks &&
	       unanswered > max(wait, ticks_since(model->probed_tick, now)) +
				    (lossy ? SILENCE_PROBES_LOSSY : SILENCE_PROBES) *
					    model->probe_gap_ticks;
}

#endif
