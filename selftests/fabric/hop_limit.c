// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* To the traffic inside, the fabric is two routers; the hops between them have their own limit. */
#include <bpf/bpf.h>
#include <stdio.h>
#include <unistd.h>
#include <weft/maps.h>

#include "support/fabric.h"

#define LINE "links: [[a, b], [b, c], [c, d]]"
#define TRACE "traceroute -n -q1 -N1 -m5 -w5 %s | awk 'NR > 1 { printf \"%%s \", $2 }'"

Test(hop_limit, traceroute_shows_both_edges_and_nothing_between)
{
	struct fabric *f = fabric_up(LINE);

	cr_assert_str_eq(fabric_sh(f, "a.host", TRACE, "10.4.0.2"), "10.1.0.1 10.4.0.1 10.4.0.2 ");
	cr_assert_str_eq(fabric_sh(f, "a.host", TRACE, "fd00:4::2"),
			 "fd00:1::1 fd00:4::1 fd00:4::2 ");
	cr_assert_str_eq(fabric_sh(f, "a", TRACE, "10.4.0.2"), "10.4.0.1 10.4.0.2 ");
	fabric_down(f);
}

static void turn_labels_back(struct fabric *f, const char *node)
{
	struct weft_hop_key key, *previous = NULL;
	struct weft_next_hop hop;
	char path[256];
	int fd;

	snprintf(path, sizeof(path), "%s/next_hops", fabric_pin_dir(f, node));
	fd = bpf_obj_get(path);
	cr_assert_geq(fd, 0);
	for (; !bpf_map_get_next_key(fd, previous, &key); previous = &key) {
		cr_assert_not(bpf_map_lookup_elem(fd, &key, &hop));
		hop.forward_link = hop.backward_link;
		cr_assert_not(bpf_map_update_elem(fd, &key, &hop, BPF_EXIST));
	}
	cr_assert_not_null(previous, "%s has no labels", node);
	close(fd);
}

static uint64_t dropped_in_the_loop(struct fabric *f)
{
	return fabric_counter(f, "b", "drops.hop_limit") +
	       fabric_counter(f, "c", "drops.hop_limit");
}

static void loop_a_label(const char *hook)
{
	struct fabric *f = fabric_up(LINE, .hook = hook, .settings = "tuning: {hop-limit: 20}");

	/* Daemons would notice the loop and mend it. */
	fabric_wait_routes(f, "a", "d", 1);
	for (const char *const *node = (const char *const[]){ "a", "b", "c", "d", NULL }; *node;
	     node++)
		fabric_kill(f, *node);
	turn_labels_back(f, "c");
	fabric_reset_counts(f);

	cr_assert_eq(fabric_udp(f, "a.host", "d.host", .count = 10).received, 0);
	fabric_until(dropped_in_the_loop(f) == 10);
	cr_assert_eq(fabric_data_packets(f, "a", "b") + fabric_data_packets(f, "b", "c") +
			     fabric_data_packets(f, "c", "b"),
		     10 * 20);
	fabric_down(f);
}

Test(hop_limit, ends_a_label_loop_at_tc)
{
	loop_a_label("tc");
}

Test(hop_limit, ends_a_label_loop_in_xdp)
{
	loop_a_label("xdp");
}
