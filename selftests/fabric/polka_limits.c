// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* What does not fit in a PolKA header, and IDs that no edge would make. */
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <netinet/in.h>
#include <unistd.h>

#include "api/json.h"
#include "base/alloc.h"
#include "dataplane/frame.h"
#include "polka/id.h"
#include "support/policy_wait.h"

#define POLKA_POLICY \
	"policies: [{match: {port: 7001}, count: 2, split: flow, choose: random, header: polka}]\n"

/* Returns the size of the PolKA option. */
static double expect_carried_by(struct fabric *f, const char *from, const char *to, size_t paths,
				const char *header)
{
	struct stream_report report;
	json_t *routes;
	double bytes;

	policy_wait(f, from, to, paths);
	routes = policy_routes(f, from, to);
	cr_expect_str_eq(api_get_text(json_array_get(routes, 0), "header"), header);
	bytes = json_number_value(fabric_json_at(routes, "0.polka.bytes"));
	json_decref(routes);
	report = fabric_udp(f, from, to, .port = POLICY_PORT, .flows = 50, .count = 50);
	cr_expect_eq(report.received, 50);
	return bytes;
}

static void expect_labels(struct fabric *f, const char *from, const char *to, size_t paths,
			  const char *cause)
{
	json_t *destination;

	expect_carried_by(f, from, to, paths, "label");
	destination = policy_destination(f, from, to);
	cr_expect(api_get_flag(destination, "fallback"));
	cr_expect(strstr(api_get_text(destination, "reason"), cause), "the reason is '%s'",
		  api_get_text(destination, "reason"));
}

/*  n1 - n2 - ... - n31 = n32 - n33.  Links 0 and 1 are the parallel ones.  */
static struct fabric *long_line(void)
{
	struct fabric *f;
	char *topology;
	size_t size;
	FILE *out = open_memstream(&topology, &size);

	fputs("hosts: [n1, n32]\nlinks:\n- [n31, n32]\n- [n31, n32]\n- [n32, n33]\n", out);
	for (unsigned int node = 1; node < 31; node++)
		fprintf(out, "- [n%u, n%u]\n", node, node + 1);
	fclose(out);
	f = fabric_up(topology);
	free(topology);
	return f;
}

Test(polka_limits, thirty_nodes_fit_in_a_tree_and_more_go_by_labels)
{
	struct fabric *f = long_line();
	uint64_t repaired;

	cr_assert_eq(fabric_apply(f, "n1", POLKA_POLICY), 0, "%s", fabric_output(f));
	cr_expect_eq(expect_carried_by(f, "n1", "n32", 2, "polka"), sizeof(struct weft_polka_ids));
	cr_expect_gt(fabric_counts(f, 0, "n31").data.packets, 0);
	cr_expect_gt(fabric_counts(f, 1, "n31").data.packets, 0);

	repaired = fabric_counter(f, "n31", "repaired");
	fabric_tcp(f, "n1.host", "n32.host", .port = POLICY_PORT, .connections = 4);
	fabric_tcp(f, "n1.host", "n32.host", .port = POLICY_PORT, .connections = 4, .ipv6 = true);
	cr_expect_eq(fabric_counter(f, "n31", "repaired"), repaired);

	expect_labels(f, "n1", "n33", 2, "too large for the header: n32 ");
	fabric_down(f);
}

#define TWICE(text) text text
#define SEVEN_TIMES(text) TWICE(TWICE(text)) TWICE(text) text

/*  a - hub = near by links 2 to 15, and hub - far by link 16  */
Test(polka_limits, a_link_beyond_the_bitmap_goes_by_labels)
{
	struct fabric *f =
		fabric_up("links: [[a, hub], " SEVEN_TIMES(TWICE("[hub, near], ")) "[hub, far]]",
			  .bare_links = true);

	cr_assert_eq(fabric_apply(f, "a", POLKA_POLICY), 0, "%s", fabric_output(f));
	expect_carried_by(f, "a", "near", 2, "polka");
	expect_labels(f, "a", "far", 1, "hub has more ports than a PolKA bitmap");
	fabric_down(f);
}

/*  a - b = c - z.  b reaches c by links 2 and 3, and c reaches b by 1 and 2.  */
#define B_ID 0x1008d
#define C_ID 0x100bd
#define DOUBLE_LINK                                 \
	"links: [[a, b], [b, c], [b, c], [c, z]]\n" \
	"nodes: {b: {config: {polka-id: 0x1008d}}, c: {config: {polka-id: 0x100bd}}}\n"
#define LINK(n) (1U << (n))

struct wrong_id {
	const char *what;
	uint32_t at_b, at_c;
	uint32_t profile_at_b;
	uint8_t copies;
	const char *counter;
	uint64_t drops;
};

static size_t make_frame(struct fabric *f, const struct wrong_id *wrong, uint8_t *frame)
{
	const struct polka_residue links[] = { { B_ID, wrong->at_b }, { C_ID, wrong->at_c } };
	const struct polka_residue weights[] = { { B_ID, wrong->profile_at_b }, { C_ID, 0 } };
	struct weft_polka_ids ids = {
		.head = { .option = { htons(WEFT_OPTION_CLASS), WEFT_OPTION_POLKA, 3 },
			  .id_words = 1,
			  .copies = wrong->copies },
	};
	const struct frame_route_probe probe = {
		.source = api_get_number(fabric_json(f, "a", "show status"), "number"),
		.destination = api_get_number(fabric_json(f, "z", "show status"), "number"),
		.link = 1,
		.hop_limit = 64,
		.polka = &ids,
	};
	size_t length;

	polka_id_encode(links, ARRAY_SIZE(links), ids.ids, 4);
	polka_id_encode(weights, ARRAY_SIZE(weights), ids.ids + 4, 4);
	length = frame_route_probe(frame, &probe);
	frame[FRAME_OUTER_SIZE + offsetof(struct weft_header, flags)] =
		WEFT_F_POLKA | (wrong->copies ? WEFT_KIND_DATA_COPY : WEFT_KIND_DATA);
	return length;
}

/* Through a's relay, as its daemon would. */
static void send_frame(struct fabric *f, const uint8_t *frame, size_t length)
{
	struct sockaddr_ll relay = { .sll_family = AF_PACKET, .sll_protocol = htons(ETH_P_IP) };
	int fd = fabric_socket(f, "a", AF_PACKET, SOCK_RAW, 0);

	fabric_enter(f, "a");
	relay.sll_ifindex = (int)if_nametoindex("weft0p");
	fabric_leave(f);
	cr_assert_eq(sendto(fd, frame, length, 0, (struct sockaddr *)&relay, sizeof(relay)),
		     (ssize_t)length);
	close(fd);
}

static uint64_t core_counter(struct fabric *f, const char *name)
{
	return fabric_counter(f, "b", name) + fabric_counter(f, "c", name);
}

static void drop_wrong_ids(const char *hook)
{
	static const struct wrong_id cases[] = {
		{ "no port", 0, 0, 0, 0, "drops.bad_polka_id", 1 },
		{ "a port that is not there", LINK(2) | LINK(9), 0, 0, 0, "drops.bad_polka_id", 1 },
		{ "an unused profile", LINK(2) | LINK(3), 0, 4095, 0, "drops.bad_polka_id", 1 },
		{ "no such profile", LINK(2) | LINK(3), 0, 65535, 0, "drops.bad_polka_id", 1 },
		{ "a profile for four ports", LINK(2) | LINK(3), 0, 11, 0, "drops.bad_polka_id",
		  1 },
		{ "a loop", LINK(2), LINK(2), 0, 0, "drops.hop_limit", 1 },
		{ "a loop that doubles at each hop", LINK(2) | LINK(3), LINK(1) | LINK(2), 0, 255,
		  "drops.bad_polka_id", WEFT_POLKA_MAX_COPIES },
	};
	struct fabric *f = fabric_up(DOUBLE_LINK, .hook = hook);
	uint64_t drops = core_counter(f, "drops");

	cr_assert_str_eq(api_get_text(fabric_json(f, "b", "show status"), "polka_id"), "0x1008d");
	for (const struct wrong_id *wrong = cases; wrong < cases + ARRAY_SIZE(cases); wrong++) {
		uint64_t before = core_counter(f, wrong->counter);
		uint8_t frame[FRAME_MAX_SIZE];

		send_frame(f, frame, make_frame(f, wrong, frame));
		fabric_until(core_counter(f, wrong->counter) >= before + wrong->drops);
		drops += wrong->drops;
		cr_expect_eq(core_counter(f, "drops"), drops, "after %s", wrong->what);
	}
	cr_expect_eq(fabric_data_packets(f, "c", "z"), 0);
	fabric_down(f);
}

Test(polka_limits, wrong_ids_are_dropped_and_counted_at_tc)
{
	drop_wrong_ids("tc");
}

Test(polka_limits, wrong_ids_are_dropped_and_counted_in_xdp)
{
	drop_wrong_ids("xdp");
}
