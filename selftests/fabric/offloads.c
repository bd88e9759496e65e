// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* TCP as real senders produce it: in offloaded bulk, and in writes that straddle the MTU. */
#include "support/fabric.h"

#define BULK_BYTES (16 << 20)
#define SEGMENT_BYTES 1444 /* no segment in these fabrics is larger */

Test(offloads, bulk_tcp_crosses_untouched_veths_without_being_cut_up)
{
	struct fabric *f = fabric_up("links: [[a, b], [b, c]]", .bare_links = true);

	fabric_sh(f, "c.host", "ethtool -K eth0 gro on");
	fabric_tcp(f, "a.host", "c.host", .bytes = BULK_BYTES);
	fabric_tcp(f, "a.host", "c.host", .bytes = BULK_BYTES, .ipv6 = true);
	cr_assert_lt(fabric_counter(f, "a", "entered"), 2 * BULK_BYTES / SEGMENT_BYTES / 2);

	fabric_tcp(f, "a", "c", .bytes = BULK_BYTES);
	fabric_tcp(f, "c", "a.host", .bytes = BULK_BYTES, .ipv6 = true);
	cr_assert_eq(fabric_counter(f, "b", "drops"), 0);
	cr_assert_eq(fabric_counter(f, "c", "drops"), 0);
	fabric_down(f);
}

/* Packets that GRO has merged are encapsulated whole, and cut up again by a port without offloads. */
Test(offloads, merged_packets_are_segmented_with_right_checksums)
{
	struct fabric *f = fabric_up("links: [[a, b], [b, c]]", .bare_links = true);

	fabric_sh(f, "a.host", "ethtool -K eth0 tx off");
	fabric_sh(f, "a", "ethtool -K lan gro on");
	fabric_sh(f, "b", "ethtool -K link1 tx off");
	fabric_sh(f, "c", "ethtool -K link1 rx off gro on && ethtool -K lan rx off");
	fabric_sh(f, "c.host", "ethtool -K eth0 rx off");
	fabric_tcp(f, "a.host", "c.host", .bytes = BULK_BYTES / 4);
	fabric_tcp(f, "a.host", "c.host", .bytes = BULK_BYTES / 4, .ipv6 = true);
	fabric_sh(f, "c.host", "nstat -asz TcpInCsumErrors | grep -E 'Errors +0 '");
	cr_assert_eq(fabric_counter(f, "b", "drops"), 0);
	cr_assert_eq(fabric_counter(f, "c", "drops"), 0);
	fabric_down(f);
}

static void write_every_size(const char *hook)
{
	struct fabric *f = fabric_up("links: [[a, b], [b, c]]", .hook = hook);

	/* From below IPv6's payload to above the hosts' own MTU. */
	for (size_t size = 1360; size <= 1510; size++) {
		fabric_tcp(f, "a.host", "c.host", .write_size = size, .bytes = 3 * size);
		fabric_tcp(f, "a.host", "c.host", .write_size = size, .bytes = 3 * size,
			   .ipv6 = true);
	}
	fabric_tcp(f, "a.host", "c.host", .connections = 4);
	cr_assert_eq(fabric_counter(f, "a", "drops"), 0);
	cr_assert_eq(fabric_counter(f, "b", "drops"), 0);
	fabric_down(f);
}

Test(offloads, writes_of_every_size_near_the_mtu_arrive_at_tc)
{
	write_every_size("tc");
}

Test(offloads, writes_of_every_size_near_the_mtu_arrive_in_xdp)
{
	write_every_size("xdp");
}
