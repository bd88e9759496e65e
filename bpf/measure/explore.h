/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * A route shows its rate only when it is full, and one that looks slow gets no traffic to fill
 * it.  So while one route of a group is full, the others are given the benefit of the doubt.
 * The train of probes on a route's first link says how much doubt there is.
 */
#ifndef WEFT_BPF_MEASURE_EXPLORE_H
#define WEFT_BPF_MEASURE_EXPLORE_H

#include "measure/estimate.h"

/* An estimate that is not confirmed doubles after this long, and again for each that agreed. */
#define DOUBLING_TICKS (1500 * TICKS_PER_MS)
#define MOST_DOUBLINGS 10
/* A train passes a policer or a token bucket at the line's rate, so it is seldom believed. */
#define TRIAL_PAUSE_TICKS (60000 * TICKS_PER_MS)
#define TRIAL_AGREEMENTS 4
/* A flow's window does not follow it to a route with twice its round trip and this much more. */
#define TRIAL_REACH_TICKS (10 * TICKS_PER_MS)
/* Other traffic can hold a train up, so each look at a route may put it this part higher. */
#define TRAIN_DOUBT_DIVISOR 1024

/*
 * Lowers the first guess to what the train allows.  That varies with the link's jitter, and the
 * guess follows it until anything else has changed the route's rate.
 */
static __always_inline void explore_train(struct weft_route_latency *model, __u64 train_kbps)
{
	const __u32 guess = clamp(train_kbps, MODEL_MIN_KBPS, guess_kbps(2 * model->base_ticks));

	if (model->measured || !train_kbps ||
	    (model->guess_kbps && model->guess_kbps != model->peak_kbps))
		return;
	model->rate_kbps = model->peak_kbps = max(guess, 2ULL * model->load_kbps);
	model->guess_kbps = guess;
}

/* For a route that has pushed back before, and may have grown since. */
static __always_inline void explore_again(struct weft_route_latency *model,
					  const struct weft_route_latency *full, __u32 now)
{
	__u64 doubling = (1ULL + model->agreements) * DOUBLING_TICKS;
	__u64 idle = min(ticks_since(model->congested_tick, now), MOST_DOUBLINGS * doubling);
	__u64 hope = min((__u64)model->peak_kbps << idle / doubling, MODEL_MAX_KBPS);

	hope += hope * (idle % doubling) / doubling;
	model->rate_kbps = max(model->rate_kbps, min(hope, full->peak_kbps));
}

static __always_inline bool deserves_trial(const struct weft_route_latency *model,
					   const struct weft_route_latency *full, __u64 train_kbps,
					   __u32 now)
{
	return full->agreements >= TRIAL_AGREEMENTS && 2 * train_kbps > 3ULL * full->peak_kbps &&
	       2ULL * model->base_ticks <= 4ULL * full->base_ticks + TRIAL_REACH_TICKS &&
	       (!model->trial_tick || ticks_since(model->trial_tick, now) > TRIAL_PAUSE_TICKS);
}

/*
 * For a route that has never pushed back.  The @full one's rate is a better guess than none, but
 * draws no lone flow.  Twice that does, if a train of probes on its first link allows for it.
 */
static __always_inline void explore_first(struct weft_route_latency *model,
					  const struct weft_route_latency *full, __u64 train_kbps,
					  __u32 now)
{
	__u64 peak = model->peak_kbps, hope = full->peak_kbps;

	if (peak > 2 * max(hope, model->load_kbps))
		peak -= peak / 256;
	if (deserves_trial(model, full, train_kbps, now)) {
		model->trial_tick = now | 1;
		hope = min(2 * hope, MODEL_MAX_KBPS);
	}
	if (train_kbps)
		hope = min(hope, max(train_kbps, peak + 1 + peak / TRAIN_DOUBT_DIVISOR));
	if (hope > peak)
		model->hopeful = true;
	model->rate_kbps = model->peak_kbps = max(peak, hope);
}

#endif
