// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Netfilter sees the fabric's traffic, unless an access port takes it past the kernel. */
#include <stdlib.h>
#include <string.h>

#include "support/watch.h"

#define LINE "links: [[a, b], [b, c]]"
#define BLOCKED 7001
#define COUNT 20

static void block_a_port(struct fabric *f, const char *node)
{
	fabric_sh(f, node,
		  "nft 'add table inet guard; "
		  "add chain inet guard through { type filter hook forward priority 0; }; "
		  "add rule inet guard through udp dport %d counter drop'",
		  BLOCKED);
}

static long blocked_packets(struct fabric *f, const char *node)
{
	const char *rules = fabric_sh(f, node, "nft list ruleset | grep -o 'packets [0-9]*'");

	return strtol(rules + strlen("packets "), NULL, 10);
}

/* COUNT datagrams in each family; returns how many arrive. */
static unsigned int send_to_port(struct fabric *f, const char *from, const char *to, uint16_t port)
{
	struct stream *ipv4 = fabric_stream(f, from, to, .count = COUNT, .port = port);
	struct stream *ipv6 = fabric_stream(f, from, to, .count = COUNT, .port = port,
					    .ipv6 = true);

	return stream_finish(ipv4).received + stream_finish(ipv6).received;
}

Test(access, a_forward_rule_drops_a_flow_on_its_way_in_and_on_its_way_out)
{
	struct fabric *f = fabric_up(LINE, .hook = "xdp");

	block_a_port(f, "a");
	cr_assert_eq(send_to_port(f, "a.host", "c.host", BLOCKED), 0);
	cr_assert_eq(fabric_data_packets(f, "a", "b"), 0);
	cr_assert_eq(send_to_port(f, "c.host", "a.host", BLOCKED), 0);
	cr_assert_eq(blocked_packets(f, "a"), 4 * COUNT);
	cr_assert_eq(send_to_port(f, "a.host", "c.host", BLOCKED + 1), 2 * COUNT);
	fabric_down(f);
}

Test(access, an_access_port_skips_the_rule_until_it_is_one_no_more)
{
	struct fabric *f = fabric_up(LINE, .hook = "xdp", .settings = "access: [lan]");

	/* The first packets go to the kernel, which finds the hosts' MAC addresses. */
	fabric_until(fabric_ping(f, "c.host", "a.host", AF_INET));
	fabric_until(fabric_ping(f, "c.host", "a.host", AF_INET6));
	block_a_port(f, "a");
	cr_assert_eq(send_to_port(f, "a.host", "c.host", BLOCKED), 2 * COUNT);
	cr_assert_eq(send_to_port(f, "c.host", "a.host", BLOCKED), 2 * COUNT);
	cr_assert_eq(blocked_packets(f, "a"), 0);

	cr_assert_eq(fabric_apply(f, "a", "access: []"), 0, "%s", fabric_output(f));
	cr_assert_eq(send_to_port(f, "a.host", "c.host", BLOCKED), 0);
	cr_assert_eq(blocked_packets(f, "a"), 2 * COUNT);
	fabric_down(f);
}

static void check_like_a_router(struct fabric *f, const char *near, const char *far,
				const char *host)
{
	/* Two routers take one from the TTL each, and each says so when none is left. */
	fabric_sh(f, "a.host", "ping -n -c1 -W5 %s | grep ttl=62", host);
	fabric_sh(f, "a.host", "ping -n -c1 -W5 %s | grep ttl=62", host);
	fabric_sh(f, "a.host", "ping -n -c1 -W5 -t1 %s | grep 'From %s .*exceeded'", host, near);
	fabric_sh(f, "a.host", "ping -n -c1 -W5 -t2 %s | grep 'From %s .*exceeded'", host, far);
	fabric_sh(f, "a.host", "ping -n -c1 -W5 %s | grep ttl=64", near);
	fabric_sh(f, "a.host", "ping -n -c1 -W5 %s | grep ttl=63", far);
	fabric_sh(f, "a.host", "ping -n -c1 -W5 -M do -s 1440 %s | grep -E 'mtu ?= ?1444'", host);

	fabric_sh(f, "c", "ip neighbour flush dev lan");
	fabric_sh(f, "a.host", "ping -n -c1 -W5 %s", host);
}

Test(access, ttl_too_big_unknown_neighbours_and_local_traffic_stay_right)
{
	struct fabric *f = fabric_up(LINE, .hook = "xdp", .settings = "access: [lan]");

	check_like_a_router(f, "10.1.0.1", "10.3.0.1", "10.3.0.2");
	check_like_a_router(f, "fd00:1::1", "fd00:3::1", "fd00:3::2");
	cr_assert_eq(fabric_counter(f, "a", "drops"), 0);
	cr_assert_eq(fabric_counter(f, "c", "drops"), 0);
	fabric_down(f);
}

static void carry_tcp_and_udp(const char *hook)
{
	struct fabric *f = fabric_up(LINE, .hook = hook, .settings = "access: [lan]");

	fabric_sh(f, "a.host", "ethtool -K eth0 tx on gro off");
	fabric_sh(f, "c.host", "ethtool -K eth0 tx on gro off");
	fabric_tcp(f, "a.host", "c.host");
	fabric_tcp(f, "c.host", "a.host", .ipv6 = true);
	fabric_tcp(f, "a.host", "a", .bytes = 100000);
	fabric_tcp(f, "a.host", "c", .bytes = 100000);
	cr_assert_eq(send_to_port(f, "a.host", "c.host", BLOCKED), 2 * COUNT);
	fabric_down(f);
}

Test(access, hosts_with_default_offloads_work_over_xdp_links)
{
	carry_tcp_and_udp("xdp");
}

Test(access, hosts_with_default_offloads_work_over_tc_links)
{
	carry_tcp_and_udp("tc");
}
