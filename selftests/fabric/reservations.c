// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Bandwidth reservations and rate limits. */
#include <string.h>

#include "base/clock.h"
#include "support/three_ways.h"

#define MBIT 1000000
#define PAYLOAD 1372
#define PACKET_BITS (8 * (PAYLOAD + 28))
#define TEN_MBIT_HINTS THREE_WAYS "link-defaults: {capacity: 10mbit}\n"
#define RESERVE "policies: [{name: r, match: {to: 10.2.0.0/24, protocol: udp}, bandwidth: %s}]"

/* What @observer knows of the link from one node to its neighbour. */
static json_int_t known_mbit(struct fabric *f, const char *observer, const char *from,
			     const char *to, const char *key)
{
	json_t *links = json_object_get(fabric_json(f, observer, "show topology"), "links"), *link;
	size_t i;

	json_array_foreach(links, i, link)
		if (!strcmp(json_string_value(json_object_get(link, "from")), from) &&
		    !strcmp(json_string_value(json_object_get(link, "to")), to))
			return json_integer_value(json_object_get(link, key)) / MBIT;
	return -1;
}

#define reserved_mbit(f, observer, from, to) known_mbit(f, observer, from, to, "reserved_bps")

/* Offers IP packets for a second, half from each of two CPUs.  Returns the Mbit that arrive. */
static double offer(struct fabric *f, unsigned int mbit, uint64_t *elapsed_ns)
{
	unsigned int pps = mbit * MBIT / PACKET_BITS / 2, received = 0;
	uint64_t start_ns = clock_now_ns();
	struct stream *streams[2];

	for (unsigned int cpu = 0; cpu < 2; cpu++)
		streams[cpu] = fabric_stream(f, "paris.host", "nice.host", .size = PAYLOAD,
					     .rate_pps = pps, .count = pps, .cpu = cpu);
	fabric_until(stream_sent(streams[0]) + stream_sent(streams[1]) == 2 * pps);
	*elapsed_ns = clock_now_ns() - start_ns;
	for (unsigned int cpu = 0; cpu < 2; cpu++)
		received += stream_finish(streams[cpu]).received;
	return (double)received * PACKET_BITS / MBIT;
}

/*
 * A limit lets its burst through on top of the rate, and a sender that the machine
 * holds up leaves some of the rate unused.  So only the upper bound must hold every time.
 */
static bool delivers(struct fabric *f, unsigned int offered_mbit, double expected_mbit)
{
	uint64_t elapsed_ns;
	double mbit = offer(f, offered_mbit, &elapsed_ns);

	cr_log_info("%.2f Mbit arrived in %.3f s", mbit, (double)elapsed_ns / NS_PER_S);
	cr_assert_leq(mbit, 1.06 * expected_mbit * (double)elapsed_ns / NS_PER_S);
	return mbit >= 0.95 * expected_mbit;
}

Test(reservations, fifteen_over_links_of_ten_runs_as_ten_and_five_and_no_more)
{
	struct fabric *f = fabric_up("nodes: [paris, nice, lyon, lille]\n"
				     "link-defaults: {rate: 10mbit}\n"
				     "links: [[paris, lyon], {between: [paris, lille], cost: 2},\n"
				     "        [lyon, nice], [lille, nice]]");

	policies_apply(f, "paris", RESERVE, "15mbit");
	ways_wait_active(f, "r", 2, .rate_pps = 100);
	fabric_reset_counts(f);
	cr_assert_eq(fabric_udp(f, "paris.host", "nice.host", .count = 150).lost, 0);
	cr_assert_eq(fabric_data_packets(f, "lyon", "nice"), 100);
	cr_assert_eq(fabric_data_packets(f, "lille", "nice"), 50);

	fabric_until(delivers(f, 20, 15));
	cr_assert_gt(json_integer_value(policies_show(f, "paris", "r", "over_limit")), 0);
	fabric_down(f);
}

Test(reservations, one_is_seen_by_all_survives_a_failure_and_goes_with_its_policy)
{
	struct fabric *f = fabric_up(TEN_MBIT_HINTS);

	policies_apply(f, "paris", RESERVE, "20mbit");
	fabric_until(reserved_mbit(f, "metz", "lyon", "nice") == 10);
	cr_assert_eq(reserved_mbit(f, "metz", "dijon", "nice"), 10);
	cr_assert_eq(reserved_mbit(f, "metz", "metz", "nice"), 0);
	cr_assert_eq(reserved_mbit(f, "metz", "nice", "lyon"), 0);

	fabric_set_carrier(f, fabric_link(f, "lyon", "nice"), false);
	fabric_until(reserved_mbit(f, "dijon", "metz", "nice") == 10);
	ways_wait_active(f, "r", 2, .rate_pps = 100);
	ways_assert(ways_send(f, .count = 40), 0, 20, 20);

	policies_apply(f, "paris", RESERVE, "25mbit");
	fabric_until(strstr(policies_reason(f, "paris", "r"), "20mbit would"));

	policies_apply(f, "paris", RESERVE, "5mbit");
	fabric_until(reserved_mbit(f, "metz", "dijon", "nice") == 5);
	policies_apply(f, "paris", "policies: []");
	fabric_until(reserved_mbit(f, "metz", "dijon", "nice") == 0);
	fabric_down(f);
}

/*  a, b -- hub -- nice: both want 7 of the last link's 10.  */
#define CONTESTED                                                       \
	"nodes: [hub, nice, a, b]\nlink-defaults: {capacity: 10mbit}\n" \
	"links: [[a, hub], [b, hub], [hub, nice]]"

static bool holds(struct fabric *f, const char *node)
{
	return policies_number(f, node, "r", "reserved_bps") == 7 * MBIT;
}

Test(reservations, of_two_nodes_that_overbook_at_once_exactly_one_backs_off)
{
	struct fabric *f = fabric_up(CONTESTED);
	const char *winner, *loser;

	/* Neither hears of the other while the node between them is paused. */
	kill(fabric_pid(f, "hub"), SIGSTOP);
	policies_apply(f, "a", RESERVE, "7mbit");
	policies_apply(f, "b", RESERVE, "7mbit");
	fabric_until(holds(f, "a") && holds(f, "b"));
	kill(fabric_pid(f, "hub"), SIGCONT);

	fabric_until(holds(f, "a") != holds(f, "b"));
	winner = holds(f, "a") ? "a" : "b";
	loser = *winner == 'a' ? "b" : "a";
	fabric_until(reserved_mbit(f, winner, loser, "hub") == 0 &&
		     reserved_mbit(f, "nice", "hub", "nice") == 7);
	cr_assert(holds(f, winner));
	cr_assert(strstr(policies_reason(f, loser, "r"), "3mbit would"));

	policies_apply(f, winner, "policies: []");
	fabric_until(holds(f, loser));
	fabric_down(f);
}

Test(reservations, measured_admission_overbooks_an_idle_link_but_not_a_busy_one)
{
	struct fabric *f = fabric_up(CONTESTED);
	struct stream *load;

	policies_apply(f, "a", RESERVE, "7mbit");
	fabric_until(reserved_mbit(f, "b", "hub", "nice") == 7);
	policies_apply(f, "b", RESERVE, "7mbit, admit: measured");
	fabric_until(reserved_mbit(f, "nice", "hub", "nice") == 14);

	load = fabric_stream(f, "a.host", "nice.host", .size = PAYLOAD,
			     .rate_pps = 6 * MBIT / PACKET_BITS);
	fabric_until(known_mbit(f, "b", "hub", "nice", "load_bps") >= 4);
	policies_apply(f, "b", "policies: []");
	policies_apply(f, "b", RESERVE, "7mbit, admit: measured");
	fabric_until(strstr(policies_reason(f, "b", "r"), "does not fit"));
	stream_finish(load);
	fabric_down(f);
}

/* 2 MiB take 419 ms at 40 Mbit/s, of which the burst spares 50.  A timeout adds 200. */
static bool tcp_gets_its_rate(struct fabric *f)
{
	uint64_t elapsed_ns = fabric_tcp(f, "paris.host", "nice.host", .bytes = 2 << 20).elapsed_ns;

	cr_log_info("TCP took %.3f s", (double)elapsed_ns / NS_PER_S);
	return elapsed_ns > 365 * NS_PER_MS && elapsed_ns < 900 * NS_PER_MS;
}

Test(reservations, a_limit_holds_for_two_cpus_and_for_offloaded_tcp)
{
	struct fabric *f = fabric_up("links: [[paris, nice]]");

	policies_apply(f, "paris", "defaults: {limit: 40mbit}");
	fabric_until(delivers(f, 120, 40));

	policies_apply(f, "paris", "policies: [{match: {protocol: tcp}, limit: 40mbit}]");
	fabric_until(tcp_gets_its_rate(f));
	fabric_down(f);
}
