// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Which routes traffic takes: swaps, anycast, parallel links, demand, and repair on the way. */
#include <stdio.h>

#include "support/fabric.h"

/* Of the default policy's route from @from to @to that starts with @via; "" if there is none. */
static const char *state_of(struct fabric *f, const char *from, const char *to, const char *via)
{
	json_t *route;
	size_t i;

	json_array_foreach(fabric_json_at(fabric_json(f, from, "show routes"), "routes"), i,
			   route) {
		if (!strcmp(json_string_value(fabric_json_at(route, "to")), to) &&
		    !strcmp(json_string_value(fabric_json_at(route, "policy")), "default") &&
		    !strcmp(json_string_value(fabric_json_at(route, "nodes.1")), via))
			return json_string_value(fabric_json_at(route, "state"));
	}
	return "";
}

static bool is_active(struct fabric *f, const char *from, const char *to, const char *via)
{
	return !strcmp(state_of(f, from, to, via), "active");
}

/*
 *        b ==== d     b's own traffic builds a queue on its link to d,
 *      /      / |     which is deep enough never to overflow
 *     a ---- c  |
 *      \        |
 *        e ---- f
 */
static void swap_congested_route(const char *method)
{
	struct fabric *f = fabric_up(
		"links: [[a, b], {between: [b, d], rate: 10mbit, queue: 2s}, [a, c], [c, d],\n"
		"        [a, e], [e, f], [f, d]]\n"
		"hosts: [a, d]\n"
		"nodes: {b: {config: {defaults: {count: 1, swap: off}}}}");
	struct stream *stream, *crowd;
	struct stream_report report;
	char settings[80];

	snprintf(settings, sizeof(settings), "defaults: {count: 2, choose: random, swap: %s}",
		 method);
	cr_assert_eq(fabric_apply(f, "a", settings), 0);
	fabric_until(is_active(f, "a", "d", "b") && !strcmp(state_of(f, "a", "d", "e"), "standby"));

	stream = fabric_stream(f, "a.host", "d.host", .flows = 16);
	crowd = fabric_stream(f, "b", "d", .size = 1200, .rate_pps = 1020);
	fabric_until(is_active(f, "a", "d", "e") && is_active(f, "a", "d", "c"));
	cr_assert_not(is_active(f, "a", "d", "b"));
	fabric_reset_counts(f);
	fabric_until(fabric_data_packets(f, "e", "f") >= 50);

	stream_finish(crowd);
	report = stream_finish(stream);
	cr_assert_eq(report.lost, 0);
	cr_assert_geq(json_integer_value(
			      fabric_json_at(fabric_json(f, "a", "show counters"), "daemon.swaps")),
		      1);
	fabric_down(f);
}

Test(routes, ema_swaps_a_congested_route_without_loss)
{
	swap_congested_route("ema");
}

Test(routes, wma_swaps_a_congested_route_without_loss)
{
	swap_congested_route("wma");
}

Test(routes, random_swaps_a_congested_route_without_loss)
{
	swap_congested_route("random");
}

static bool leads_to(struct fabric *f, const char *from, const char *address, const char *to)
{
	json_t *answer = fabric_json(f, from, "explain 10.1.0.2 %s", address);
	const char *node = json_string_value(fabric_json_at(answer, "to"));

	return node && !strcmp(node, to);
}

/*  b - a - c - d, and both b and d have 192.0.2.1  */
Test(routes, an_anycast_prefix_goes_to_the_nearest_live_node)
{
	struct fabric *f = fabric_up("links: [[a, b], [a, c], [c, d]]\nhosts: [a]");
	const char *anycast = "192.0.2.1";

	fabric_sh(f, "b", "ip address add %s/32 dev lo", anycast);
	fabric_sh(f, "d", "ip address add %s/32 dev lo", anycast);
	cr_assert_eq(fabric_apply(f, "d", "prefixes: [192.0.2.0/24]"), 0);
	cr_assert_eq(fabric_apply(f, "b", "prefixes: [192.0.2.0/24]"), 0);
	fabric_until(leads_to(f, "a", anycast, "b"));
	cr_assert_eq(fabric_udp(f, "a.host", "b", .address = anycast, .count = 50).received, 50);
	cr_assert_eq(fabric_data_packets(f, "a", "c"), 0);

	fabric_set_carrier(f, fabric_link(f, "a", "b"), false);
	fabric_until(leads_to(f, "a", anycast, "d"));
	cr_assert_eq(fabric_udp(f, "a.host", "d", .address = anycast, .count = 50).received, 50);

	fabric_set_carrier(f, fabric_link(f, "a", "b"), true);
	fabric_until(leads_to(f, "a", anycast, "b"));
	fabric_down(f);
}

/*  a = b = c  */
Test(routes, parallel_links_are_separate_paths)
{
	struct fabric *f = fabric_up("links: [[a, b], [a, b], [b, c], [b, c]]\nhosts: [a, c]");

	cr_assert_eq(fabric_apply(f, "a",
				  "defaults: {count: 2, split: packet, choose: round-robin}"),
		     0);
	fabric_wait_routes(f, "a", "c", 2);
	fabric_reset_counts(f);
	cr_assert_eq(fabric_udp(f, "a.host", "c.host", .count = 200).received, 200);
	for (unsigned int link = 0; link < 4; link++)
		cr_assert_eq(fabric_counts(f, link, link < 2 ? "a" : "b").data.packets, 100);
	fabric_down(f);
}

static size_t route_count(struct fabric *f, const char *node)
{
	return json_array_size(fabric_json_at(fabric_json(f, node, "show routes"), "routes"));
}

/*  a - b - c, with a second link from a to b; the leaves make the fabric a large one  */
Test(routes, in_a_large_fabric_routes_come_on_demand_and_the_first_packet_does_not_wait)
{
	struct fabric *f =
		fabric_up("links: [[a, b], [a, b], [b, c], [b, l1], [b, l2], [b, l3],\n"
			  "  [b, l4], [b, l5], [b, l6], [b, l7], [b, l8], [b, l9], [b, l10],\n"
			  "  [b, l11], [b, l12], [b, l13], [b, l14], [b, l15]]\n"
			  "hosts: [a]",
			  .bare_links = true);

	fabric_until(route_count(f, "a") == 0);
	fabric_kill(f, "a");
	cr_assert_eq(fabric_udp(f, "a.host", "c", .count = 1).received, 1);

	fabric_start(f, "a");
	cr_assert_eq(fabric_udp(f, "a.host", "c", .count = 200).received, 200);
	fabric_wait_routes(f, "a", "c", 2);
	cr_assert_eq(route_count(f, "a"), 2);
	fabric_down(f);
}

/*
 *     a - b --- d     With a's daemon gone, its route through b and
 *          \   /      straight on to d stays, whatever becomes of that link.
 *            c
 */
Test(routes, a_transit_node_repairs_a_route_whose_next_link_is_down)
{
	struct fabric *f = fabric_up("links: [[a, b], [b, d], [b, c], [c, d]]\nhosts: [a, d]");
	unsigned int link = fabric_link(f, "b", "d");

	cr_assert_eq(fabric_apply(f, "a", "defaults: {count: 1, swap: off}"), 0);
	fabric_wait_routes(f, "a", "d", 1);
	fabric_kill(f, "a");
	fabric_set_carrier(f, link, false);
	fabric_until(fabric_ping(f, "a.host", "d.host", AF_INET));

	fabric_reset_counts(f);
	cr_assert_eq(fabric_udp(f, "a.host", "d.host", .count = 100).received, 100);
	cr_assert_eq(fabric_data_packets(f, "c", "d"), 100);
	cr_assert_geq(fabric_counter(f, "b", "repaired"), 100);
	fabric_down(f);
}
