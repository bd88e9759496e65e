// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * Spilling along a DAG, as plain IP.  Links carry 10 Mbit/s; a-d costs 2, the rest 1.
 *
 *     a --- b
 *     |  \  |
 *     c --- d
 */
#include "support/fabric.h"

#define PAYLOAD 1200
#define LINK_PPS (10000000 / (8 * (PAYLOAD + 42)))
#define FLOW_PERCENT 8

static struct fabric *square_up(void)
{
	struct fabric *f =
		fabric_up("link-defaults: {rate: 10mbit}\n"
			  "links: [[a, b], [a, c], [b, d], [c, d], {between: [a, d], cost: 2}]",
			  .settings = "defaults: {paths: dag, choose: spill, header: none}");

	fabric_wait_routes(f, "a", "b", 2);
	fabric_wait_routes(f, "d", "b", 2);
	return f;
}

/* Offers flows of 8% of a link each to b, for a second.  Returns what arrives, in percent. */
static unsigned int offer(struct fabric *f, const char *host, unsigned int percent)
{
	unsigned int pps = LINK_PPS * percent / 100;
	struct stream_report report;

	fabric_reset_counts(f);
	report = fabric_udp(f, host, "b.host", .flows = percent / FLOW_PERCENT, .size = PAYLOAD,
			    .rate_pps = pps, .count = pps);
	cr_log_info("%s offered %u%%, and %u%% arrived", host, percent,
		    100 * report.received / LINK_PPS);
	return 100 * report.received / LINK_PPS;
}

Test(spill, two_neighbours_each_spill_through_the_other)
{
	static const char *const sources[][3] = { { "a.host", "a", "d" }, { "d.host", "d", "a" } };
	struct fabric *f = square_up();

	for (int i = 0; i < 2; i++) {
		fabric_until(offer(f, sources[i][0], 170) >= 150);
		cr_assert_gt(fabric_data_packets(f, sources[i][1], "b"), LINK_PPS / 2);
		cr_assert_gt(fabric_data_packets(f, sources[i][2], "b"), LINK_PPS / 2);
		/* What has stepped sideways never comes back. */
		cr_assert_eq(fabric_data_packets(f, sources[i][2], sources[i][1]), 0);
	}
	fabric_down(f);
}

static bool stays_on_the_shortest_path(struct fabric *f)
{
	return offer(f, "a.host", 64) >= 63 && !fabric_data_packets(f, "d", "b");
}

Test(spill, a_demand_under_the_threshold_stays_on_the_shortest_path_with_no_header)
{
	struct fabric *f = square_up();
	struct wire_tally direct;

	/* A sender that was held up catches up in a burst, which may rightly spill. */
	fabric_until(stays_on_the_shortest_path(f));
	direct = fabric_counts(f, fabric_link(f, "a", "b"), "a").data;
	cr_assert_eq(direct.bytes, direct.packets * (PAYLOAD + 42));
	fabric_down(f);
}
