// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Bridges stretched across the fabric.  Hosts on one have addresses in 192.168.7.0/24. */
#include <arpa/inet.h>
#include <bpf/bpf.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/alloc.h"
#include "dataplane/dataplane.h"
#include "support/expect.h"

#define PAIR "links: [[a, b]]"
#define SEGMENT "segments: [{id: 10, bridge: br10}]\n"
#define TEST_ETHERTYPE 0x88b6

/* Host @number, with the MAC 02:00:00:00:07:NUMBER.  Without IPv6 it sends nothing unasked. */
static void plug(struct fabric *f, const char *host, int number, const char *node,
		 const char *bridge)
{
	fabric_add_place(f, host);
	fabric_sh(f, host, "sysctl -qw net.ipv6.conf.default.disable_ipv6=1");
	fabric_add_veth(f, node, host, host, "eth0");
	fabric_sh(f, host,
		  "ip link set eth0 address 02:00:00:00:07:%02x && "
		  "ip address add 192.168.7.%d/24 dev eth0",
		  number, number);
	fabric_sh(f, node,
		  "ip link add %s type bridge mcast_snooping 0; "
		  "sysctl -qw net.ipv6.conf.%s.disable_ipv6=1 && "
		  "ip link set %s master %s && ip link set %s up",
		  bridge, bridge, host, bridge, bridge);
}

static int open_tap(struct fabric *f, const char *host)
{
	return open_packet_socket(f, host, "eth0", TEST_ETHERTYPE);
}

/* From the MAC of host @source. */
static void send_frame(int tap, const uint8_t destination[ETH_ALEN], uint8_t source, uint8_t mark)
{
	uint8_t frame[ETH_ZLEN] = {
		[ETH_ALEN] = 2,	       0,    0, 0, 7, source, TEST_ETHERTYPE >> 8,
		TEST_ETHERTYPE & 0xff, mark,
	};

	memcpy(frame, destination, ETH_ALEN);
	cr_assert_eq(send(tap, frame, sizeof(frame), 0), (ssize_t)sizeof(frame));
}

/* Adds what has arrived to @seen, by mark, and returns the count for @mark. */
static unsigned int tally(int tap, unsigned int seen[256], uint8_t mark)
{
	uint8_t frame[ETH_ZLEN];

	while (recv(tap, frame, sizeof(frame), 0) > ETH_HLEN)
		seen[frame[ETH_HLEN]]++;
	return seen[mark];
}

static const uint8_t broadcast[ETH_ALEN] = { 0xff, 0xff, 0xff, 0xff, 0xff, 0xff };

static void expect_each_flood_once(struct fabric *f, const char *const *hosts, size_t count)
{
	static const uint8_t multicast[ETH_ALEN] = { 0x03, 0, 0, 0, 0, 1 };
	static const uint8_t unknown[ETH_ALEN] = { 0x02, 0, 0, 0, 0, 0x99 };
	const uint8_t *const kinds[] = { broadcast, multicast, unknown };
	int *taps = xcalloc(count, sizeof(*taps));

	for (size_t i = 0; i < count; i++)
		taps[i] = open_tap(f, hosts[i]);
	for (size_t mark = 0; mark < 3 * count; mark++)
		send_frame(taps[mark / 3], kinds[mark % 3], mark / 3 + 1, mark);

	for (size_t i = 0; i < count; i++) {
		unsigned int seen[256] = { 0 };

		for (size_t mark = 0; mark < 3 * count; mark++)
			fabric_until(mark / 3 == i || tally(taps[i], seen, mark));
		/* A round trip gives a second copy the time to arrive. */
		fabric_ping(f, hosts[i], i ? "192.168.7.1" : "192.168.7.2", AF_INET);
		for (size_t mark = 0; mark < 3 * count; mark++)
			cr_assert_eq(tally(taps[i], seen, mark), mark / 3 != i,
				     "%s got frame %zu %u times", hosts[i], mark, seen[mark]);
		close(taps[i]);
	}
	free(taps);
}

static void expect_dhcp(struct fabric *f, const char *server, const char *client)
{
	char settings[512];
	pid_t pid;

	snprintf(settings, sizeof(settings),
		 "interface eth0\nstart 192.168.7.100\nend 192.168.7.100\nlease_file %s\n"
		 "pidfile %s\n",
		 fabric_file(f, "leases", ""), fabric_file(f, "udhcpd.pid", ""));
	pid = fabric_spawn(f, server, "exec busybox udhcpd -f -a 1 %s",
			   fabric_file(f, "udhcpd.conf", settings));
	fabric_until(output_has(f, server, "ss -Hlun", ":67"));
	cr_assert(output_has(f, client, "busybox udhcpc -i eth0 -f -q -n -s /bin/true",
			     "lease of 192.168.7.100 obtained"));
	fabric_reap(f, pid, SIGKILL);
}

static void expect_every_core_used(struct fabric *f)
{
	static const char *const cores[] = { "core1", "core2", "core3", "core4" };
	uint64_t before[ARRAY_SIZE(cores)];

	fabric_until(fabric_ping(f, "h1", "192.168.7.2", AF_INET) &&
		     watch_number(f, "edge1", "status", "routes.active") >= 4);
	for (size_t i = 0; i < ARRAY_SIZE(cores); i++)
		before[i] = fabric_counter(f, cores[i], "forwarded");
	cr_assert_eq(fabric_udp(f, "h1", "h2", .address = "192.168.7.2", .flows = 100,
				.count = 2000, .rate_pps = 10000)
			     .received,
		     2000);
	for (size_t i = 0; i < ARRAY_SIZE(cores); i++)
		cr_assert_geq(fabric_counter(f, cores[i], "forwarded") - before[i], 100, "%s",
			      fabric_sh(f, "edge1", "weftctl --socket $WEFT_SOCKET show routes"));
}

/* Host 2 goes from its edge to the one of host 3. */
static void expect_move(struct fabric *f)
{
	int tap;

	fabric_sh(f, "edge8", "ip link set h2 netns %s", fabric_netns(f, "edge4"));
	fabric_sh(f, "edge4", "ip link set h2 master br10 up");
	fabric_until(output_has(f, "edge4", "bridge link show dev h2", "forwarding") &&
		     output_has(f, "h2", "ip link show eth0", "state UP"));
	tap = open_tap(f, "h2");
	/* Its first frame is not for host 1, whose edge must learn of the move all the same. */
	send_frame(tap, (const uint8_t[]){ 2, 0, 0, 0, 7, 4 }, 2, 0);
	fabric_within(1000, fabric_ping(f, "h1", "192.168.7.2", AF_INET));
	close(tap);
}

Test(segments, hosts_share_a_subnet_across_a_fat_tree)
{
	static const char *const hosts[] = { "h1", "h2", "h3", "h4" };
	static const char *const edges[] = { "edge1", "edge8", "edge4", "edge2" };
	struct fabric *f =
		fabric_up("fat-tree:4", .bare_links = true, .stopped = true,
			  .settings = "maps: {flowlets: 4096}\n"
				      "defaults: {paths: k-shortest, split: flow, choose: penalty}",
			  .time_limit_s = 120);

	for (size_t i = 0; i < ARRAY_SIZE(hosts); i++) {
		plug(f, hosts[i], (int)i + 1, edges[i], "br10");
		fabric_configure(f, edges[i], SEGMENT);
	}
	fabric_start(f, NULL);
	fabric_wait_ready(f);

	fabric_until(fabric_ping(f, "h1", "192.168.7.2", AF_INET));
	fabric_tcp(f, "h1", "h2", .address = "192.168.7.2", .connections = 4);
	expect_every_core_used(f);
	expect_each_flood_once(f, hosts, ARRAY_SIZE(hosts));
	expect_dhcp(f, "h2", "h3");
	expect_move(f);
	fabric_down(f);
}

/* The hosts of both segments have the same addresses. */
Test(segments, two_are_isolated_and_any_header_carries_them)
{
	struct fabric *f = fabric_up(
		WATCH_DIAMOND, .stopped = true,
		.settings = "segments: [{id: 10, bridge: br10}, {id: 20, bridge: br20}]\n"
			    "policies: [{name: second, match: {segment: 20}, header: polka,"
			    " split: packet, choose: round-robin}]");
	unsigned int seen[2][256] = { { 0 } };
	int taps[3];

	plug(f, "h1", 1, "a", "br10");
	plug(f, "h2", 2, "d", "br10");
	plug(f, "g1", 1, "a", "br20");
	plug(f, "g2", 2, "d", "br20");
	fabric_start(f, NULL);
	fabric_wait_ready(f);
	fabric_until(fabric_ping(f, "h1", "192.168.7.2", AF_INET) &&
		     fabric_ping(f, "g1", "192.168.7.2", AF_INET));
	fabric_until(watch_number(f, "a", "policies", "policies.0.destinations.0.active") == 2);

	taps[0] = open_tap(f, "h2");
	taps[1] = open_tap(f, "g2");
	taps[2] = open_tap(f, "h1");
	send_frame(taps[2], broadcast, 1, 0);
	send_frame(taps[2], (const uint8_t[]){ 2, 0, 0, 0, 7, 2 }, 1, 0);
	fabric_until(tally(taps[0], seen[0], 0) == 2);

	fabric_reset_counts(f);
	cr_assert_eq(fabric_udp(f, "g1", "g2", .address = "192.168.7.2", .count = 100).received,
		     100);
	cr_assert_geq(fabric_data_packets(f, "a", "b"), 50);
	cr_assert_geq(fabric_data_packets(f, "a", "c"), 50);
	fabric_tcp(f, "g1", "g2", .address = "192.168.7.2");
	cr_assert_eq(tally(taps[1], seen[1], 0), 0);
	for (size_t i = 0; i < ARRAY_SIZE(taps); i++)
		close(taps[i]);
	fabric_down(f);
}

/* The kernel takes the tag off a frame that it receives, and reports it beside the bytes. */
static bool catch_tag(int tap, struct tpacket_auxdata *tag)
{
	uint8_t frame[ETH_ZLEN];
	_Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(*tag))];
	struct msghdr message = {
		.msg_iov = &(struct iovec){ frame, sizeof(frame) },
		.msg_iovlen = 1,
		.msg_control = control,
		.msg_controllen = sizeof(control),
	};

	if (recvmsg(tap, &message, 0) < ETH_HLEN || (frame[12] << 8 | frame[13]) != TEST_ETHERTYPE)
		return false;
	memcpy(tag, CMSG_DATA((struct cmsghdr *)control), sizeof(*tag));
	return true;
}

static void expect_tag_kept(int near, int far, const uint8_t *destination, uint16_t protocol,
			    uint16_t tci)
{
	const uint16_t words[] = { htons(protocol), htons(tci), htons(TEST_ETHERTYPE) };
	uint8_t frame[ETH_ZLEN + 4] = { [ETH_ALEN] = 2, 0, 0, 0, 7, 1 };
	struct tpacket_auxdata tag = { 0 };

	memcpy(frame, destination, ETH_ALEN);
	memcpy(frame + 2 * ETH_ALEN, words, sizeof(words));
	cr_assert_eq(send(near, frame, sizeof(frame), 0), (ssize_t)sizeof(frame));
	fabric_until(catch_tag(far, &tag));
	cr_assert(tag.tp_status & TP_STATUS_VLAN_VALID, "tag %#x %#x is lost", protocol, tci);
	cr_assert_eq(tag.tp_vlan_tpid, protocol);
	cr_assert_eq(tag.tp_vlan_tci, tci);
}

Test(segments, tags_cross_intact_and_tcp_fits_without_a_lower_mtu)
{
	struct fabric *f = fabric_up("links: [[a, b], [b, c]]", .bare_links = true, .stopped = true,
				     .settings = SEGMENT);
	const int on = 1;
	int near, far;

	plug(f, "h1", 1, "a", "br10");
	plug(f, "h2", 2, "c", "br10");
	fabric_start(f, NULL);
	fabric_wait_ready(f);
	fabric_until(fabric_ping(f, "h1", "192.168.7.2", AF_INET));
	cr_assert_eq(fabric_tcp(f, "h1", "h2", .address = "192.168.7.2").path_mtu, 1500);
	cr_assert_eq(fabric_counter(f, "a", "drops.too_big"), 0);

	near = open_tap(f, "h1");
	far = open_packet_socket(f, "h2", "eth0", ETH_P_ALL);
	cr_assert_eq(setsockopt(far, SOL_PACKET, PACKET_AUXDATA, &on, sizeof(on)), 0);
	for (int flood = 0; flood < 2; flood++) {
		const uint8_t *to = flood ? broadcast : (const uint8_t[]){ 2, 0, 0, 0, 7, 2 };
		const uint64_t flooded = fabric_counter(f, "a", "flooded");

		expect_tag_kept(near, far, to, ETH_P_8021Q, 0xa007);
		expect_tag_kept(near, far, to, ETH_P_8021AD, 0x1ffe);
		cr_assert_eq(fabric_counter(f, "a", "flooded") - flooded, 2U * flood);
	}
	close(near);
	close(far);
	fabric_down(f);
}

Test(segments, a_missing_bridge_is_named_and_heals)
{
	struct fabric *f = fabric_up(PAIR, .bare_links = true, .settings = SEGMENT);

	expect_problem(f, "a", "the bridge br10 is missing");
	plug(f, "h1", 1, "a", "br10");
	plug(f, "h2", 2, "b", "br10");
	fabric_until(fabric_ping(f, "h1", "192.168.7.2", AF_INET));
	expect_no_problem(f, "a", "br10");
	cr_assert(output_has(f, "a", "ip link show br10", "mtu 1500"));

	fabric_sh(f, "a", "ip link del br10");
	expect_problem(f, "a", "the bridge br10 is missing");
	fabric_sh(f, "a", "ip link add br10 up type bridge && ip link set h1 master br10");
	fabric_until(fabric_ping(f, "h1", "192.168.7.2", AF_INET));

	fabric_sh(f, "a", "ip link set link0 master br10");
	expect_problem(f, "a", "would make a loop");
	cr_assert(!output_has(f, "a", "ip link", "wefts10"));
	fabric_sh(f, "a", "ip link set link0 nomaster");
	fabric_until(output_has(f, "a", "ip link", "wefts10"));

	cr_assert_eq(fabric_apply(f, "a", "segments: []"), 0);
	cr_assert(!output_has(f, "a", "ip link", "wefts10"));
	fabric_down(f);
}

static bool count_entry(const void *key, const void *value, void *count)
{
	(void)key;
	(void)value;
	++*(unsigned int *)count;
	return true;
}

static unsigned int known_macs(struct fabric *f, const char *node)
{
	char *path = xasprintf("%s/macs", fabric_pin_dir(f, node));
	const int fd = bpf_obj_get(path);
	unsigned int count = 0;

	cr_assert_eq(dataplane_walk(fd, count_entry, &count), 0);
	close(fd);
	free(path);
	return count;
}

Test(segments, a_full_mac_table_floods_and_then_ages)
{
	struct fabric *f = fabric_up(PAIR, .bare_links = true, .stopped = true,
				     .settings = SEGMENT "maps: {macs: 64}\ntuning: {mac-age: 1s}");
	unsigned int seen[256] = { 0 };
	int near, far;

	plug(f, "h1", 1, "a", "br10");
	plug(f, "h2", 2, "b", "br10");
	fabric_start(f, NULL);
	fabric_wait_ready(f);
	fabric_until(fabric_ping(f, "h1", "192.168.7.2", AF_INET));
	near = open_tap(f, "h1");
	far = open_tap(f, "h2");

	for (uint8_t source = 10; source < 110; source++) {
		send_frame(near, broadcast, source, source);
		fabric_until(tally(far, seen, source));
	}
	cr_assert_eq(known_macs(f, "b"), 64);
	cr_assert_gt(fabric_counter(f, "b", "mac_table_full"), 0);
	for (uint8_t host = 10; host < 110; host++) {
		send_frame(far, (const uint8_t[]){ 2, 0, 0, 0, 7, host }, 2, host);
		fabric_until(tally(near, seen, host) == 2);
	}

	fabric_until(known_macs(f, "b") <= 2);
	close(near);
	close(far);
	fabric_down(f);
}
