// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The data plane's judgement of a bonded flow's helpers, compiled for the host. */
#include <criterion/criterion.h>

#include "steer/helper.h"

Test(helper, a_slightly_lossy_route_helps_only_a_home_that_overflows_badly)
{
	struct weft_route_latency home = { .rate_kbps = 4000, .loss_ppm = PPM / 100 };
	struct weft_route_latency route = { .rate_kbps = 4000, .path_loss_ppm = PPM / 100 };

	cr_expect_eq(judge_helper(&route, &home), WEFT_LEFT_OUT_LOSSY);
	home.loss_ppm = PPM / 4;
	cr_expect_eq(judge_helper(&route, &home), WEFT_NOT_LEFT_OUT);
	route.path_loss_ppm = PPM / 20;
	cr_expect_eq(judge_helper(&route, &home), WEFT_LEFT_OUT_LOSSY);
}
