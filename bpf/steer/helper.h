/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Which routes can help a bonded flow's home. */
#ifndef WEFT_BPF_STEER_HELPER_H
#define WEFT_BPF_STEER_HELPER_H

#include "measure/model.h"

#define BOND_SLOWEST_DIVISOR 8
#define BOND_FARTHEST_TICKS (75 * TICKS_PER_MS)
/* A home without any queue can still wait for a route that is so much further. */
#define BOND_NEAR_TICKS (2 * TICKS_PER_MS)
#define BOND_LOSSY_PPM 1000
/* A flow that overflows its home has less to fear from a helper's losses, by this part of its own. */
#define BOND_OVERFLOW_DIVISOR 8

/*
 * A route is too far if the difference is well beyond what the home can queue.  Its packets would
 * come late, and the burst of those that had waited for them would overflow the home.
 */
static __always_inline enum weft_left_out judge_helper(const struct weft_route_latency *route,
						       const struct weft_route_latency *home)
{
	const __u64 reach = home->depth_ticks ? max(home->depth_ticks * 3 / 2, BOND_NEAR_TICKS) :
						BOND_FARTHEST_TICKS;

	if (route == home)
		return WEFT_NOT_LEFT_OUT;
	if (route->path_loss_ppm >
	    2 * home->path_loss_ppm + home->loss_ppm / BOND_OVERFLOW_DIVISOR + BOND_LOSSY_PPM)
		return WEFT_LEFT_OUT_LOSSY;
	if (route->measured && route->peak_kbps < home->peak_kbps / BOND_SLOWEST_DIVISOR)
		return WEFT_LEFT_OUT_SLOW;
	if (route->base_ticks + ticks_to_send(MODEL_PACKET_BYTES, route->rate_kbps) >
	    home->base_ticks + min(reach, BOND_FARTHEST_TICKS))
		return WEFT_LEFT_OUT_FAR;
	return WEFT_NOT_LEFT_OUT;
}

#endif
