// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* A sender learns how much fits, and then that much gets through by every path. */
#include <string.h>

#include "support/watch.h"

#define OVERHEAD 56
#define PING4_HEADERS 28
#define PING6_HEADERS 48

static void check_too_big(struct fabric *f, const char *to, int headers, int mtu)
{
	cr_assert_neq(fabric_try(f, "a.host", "ping -n -c1 -W5 -M do -s %d %s", 1500 - headers, to),
		      0);
	fabric_sh(f, "a.host", "ip route get %s | grep -w 'mtu %d'", to, mtu);
	fabric_sh(f, "a.host", "ping -n -c1 -W5 -M do -s %d %s", mtu - headers, to);
}

Test(path_mtu, a_full_size_packet_with_df_is_answered_in_both_families)
{
	struct fabric *f = fabric_up("links: [[a, b], [b, c]]");

	/* Without DF, the edge fragments it. */
	fabric_sh(f, "a.host", "ping -n -c1 -W5 -M dont -s %d 10.3.0.2", 1500 - PING4_HEADERS);
	check_too_big(f, "10.3.0.2", PING4_HEADERS, 1500 - OVERHEAD);
	check_too_big(f, "fd00:3::2", PING6_HEADERS, 1500 - OVERHEAD);
	cr_assert_eq(fabric_counter(f, "a", "drops"), 0);
	fabric_down(f);
}

/*  a - b ------- d
 *   `- c -1400--'   */
Test(path_mtu, a_far_link_with_a_smaller_mtu_is_no_black_hole)
{
	struct fabric *f =
		fabric_up("links: [[a, b], [a, c], [b, d], {between: [c, d], mtu: 1400}]",
			  .settings = "defaults: {split: packet, choose: round-robin}");
	const unsigned int mtu = 1400 - OVERHEAD;
	struct stream_report report;

	fabric_wait_routes(f, "a", "d", 2);
	fabric_until(watch_number(f, "a", "status", "mtu") == mtu);
	cr_assert_eq(fabric_tcp(f, "a.host", "d.host").path_mtu, mtu);
	cr_assert_eq(fabric_tcp(f, "a.host", "d.host", .ipv6 = true).path_mtu, mtu);
	cr_assert_eq(fabric_tcp(f, "a", "d.host").path_mtu, mtu);

	fabric_reset_counts(f);
	report = fabric_udp(f, "a.host", "d.host", .count = 40, .size = mtu - 28);
	cr_assert_eq(report.received, 40);
	cr_assert_eq(fabric_data_packets(f, "c", "d"), 20);
	cr_assert_eq(fabric_counter(f, "c", "drops"), 0);
	fabric_down(f);
}
