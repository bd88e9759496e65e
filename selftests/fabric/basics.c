// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The smallest configuration carries traffic. */
#include "support/fabric.h"

/*  a.host - a - b - c - c.host  */
Test(basics, a_line_of_three_carries_both_families)
{
	struct fabric *f = fabric_up("links: [[a, b], [b, c]]");
	struct stream_report report;

	report = fabric_udp(f, "a.host", "c.host", .count = 100);
	cr_assert_eq(report.received, 100);
	cr_assert_eq(fabric_data_packets(f, "b", "c"), 100);
	cr_assert_eq(fabric_counter(f, "c", "delivered"), 100);

	fabric_tcp(f, "a.host", "c.host", .ipv6 = true);
	cr_assert(fabric_ping(f, "a", "c", AF_INET));
	cr_assert(fabric_ping(f, "a", "c", AF_INET6));
	cr_assert_eq(fabric_counter(f, "b", "drops"), 0);
	fabric_down(f);
}
